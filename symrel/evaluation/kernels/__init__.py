"""Closed forms as machine code: one fused loop with an error bound for every point."""
