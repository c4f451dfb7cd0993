"""Regression for categorical and count responses."""
