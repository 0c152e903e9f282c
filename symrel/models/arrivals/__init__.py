"""Streams of shocks: their contract, and one file for each family."""
