"""From files and frames to tables and model frames."""
