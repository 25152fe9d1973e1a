"""Nulls, thresholds and power, from the production scorers on simulations with the user's model and missing data."""
