"""What a function of one variable does between the points at which it is evaluated."""
