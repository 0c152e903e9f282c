"""Failure when wear reaches a threshold."""
