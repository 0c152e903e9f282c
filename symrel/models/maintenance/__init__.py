"""Spares, shared loads, repair and replacement."""
