"""SiPhy: constraint from the pattern of substitutions (Garber et al. 2009)."""
