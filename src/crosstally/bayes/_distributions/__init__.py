"""Distributions of one real quantity, which stand behind a `Posterior`."""
