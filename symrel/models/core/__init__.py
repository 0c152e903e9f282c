"""What every family builds on: models, parameters, quantities, and the contracts of laws and processes."""
