"""DLESS (Siepel et al. 2006): elements conserved in all species, or gained or lost on one branch."""
