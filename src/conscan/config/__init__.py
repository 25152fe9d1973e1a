"""Loading and checking a configuration. Imports nothing heavier than Snakemake does."""

#: The neutral group of the chromosomes that no other group lists.
DEFAULT_GROUP = "all"
