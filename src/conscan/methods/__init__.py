"""Model fitting and the scorers: arrays in, arrays out, no files."""
