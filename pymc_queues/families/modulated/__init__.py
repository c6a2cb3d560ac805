"""The Erlang-A queue whose rates follow a hidden Markov chain."""
