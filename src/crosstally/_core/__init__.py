"""Tables, designs, results, notes and errors."""
