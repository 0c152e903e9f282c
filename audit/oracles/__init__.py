"""Right values, from NumPy, SciPy and mpmath alone."""
