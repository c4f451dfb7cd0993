"""Posteriors of the cells and the measures of a table."""
