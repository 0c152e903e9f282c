"""State models: how they are built from parts, and solved."""
