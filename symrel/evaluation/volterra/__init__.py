"""Renewal equations, by collocation on panels that follow the solution."""
