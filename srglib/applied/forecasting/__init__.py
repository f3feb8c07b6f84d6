"""Predictive distributions for further failures, and backtests that score them."""
