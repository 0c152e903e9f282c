"""What a hazard is made of: shot noise, diffusions, Markov chains and frailties."""
