"""Rao-Scott and bootstrap calibration of a statistic."""
