"""Diffusions as environments."""
