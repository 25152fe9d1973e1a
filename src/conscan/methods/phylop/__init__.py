"""phyloP: tests of the rate of bases, windows and features (Pollard et al. 2010)."""
