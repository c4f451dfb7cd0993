"""Exact conditional and unconditional distributions."""
