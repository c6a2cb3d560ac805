"""The Markov-modulated queue."""
