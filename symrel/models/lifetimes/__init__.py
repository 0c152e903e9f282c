"""The laws that a hazard or a stream of shocks gives."""
