"""Compiled kernels, one module for each folder of native/."""
