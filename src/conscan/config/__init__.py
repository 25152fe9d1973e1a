"""Loading and checking a configuration. Imports nothing heavier than Snakemake does."""

#: The neutral group of the chromosomes that no other group lists.
DEFAULT_GROUP = "all"
#: The values of ``neutral.sites`` that ask for fourfold degenerate sites.
FOURFOLD_RULES = ("4d", "4d-relaxed")
