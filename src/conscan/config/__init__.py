"""Loading and checking a configuration. Imports nothing heavier than Snakemake does."""
