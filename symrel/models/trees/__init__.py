"""Fault trees, as Open-PSA files state them."""
