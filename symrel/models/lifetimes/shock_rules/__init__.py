"""The rules of a shock model, in a set for each structure that its arrivals or its resistance can have."""
