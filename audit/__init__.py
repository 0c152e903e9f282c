"""Random models and claims, each held against routes that share no code with symrel."""
