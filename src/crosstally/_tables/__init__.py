"""Methods for one-way, two-way, paired and stratified tables."""
