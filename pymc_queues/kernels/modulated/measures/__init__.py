"""A Markov-modulated queue's steady state."""
