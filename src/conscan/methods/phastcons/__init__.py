"""phastCons (Siepel et al. 2005): a two-state phylo-HMM of conserved and neutral sequence."""
