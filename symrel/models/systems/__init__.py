"""Systems of parts that may share an environment."""
