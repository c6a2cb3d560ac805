"""A Markov-modulated queue's likelihood, its gradient, and its hidden paths."""
