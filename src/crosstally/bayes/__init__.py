"""Posteriors of tables and of Poisson regression."""
