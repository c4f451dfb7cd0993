"""One module for each family of workloads. Its `run()` yields a `Target` for each figure."""
