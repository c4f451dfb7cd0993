"""One module for each family of cases. A module maps cases to calls of the public interface, and computes nothing."""
