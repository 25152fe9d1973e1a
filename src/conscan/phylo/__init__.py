"""Trees, substitution models and the likelihood engine."""
