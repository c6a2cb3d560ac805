"""The likelihoods of the distributions, as ops."""
