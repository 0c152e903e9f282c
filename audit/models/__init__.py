"""A drawn model: its source, its oracle, the questions that it is asked, and its smaller relatives."""
