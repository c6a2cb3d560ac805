"""Erlang mixtures, and their reversible-jump sampler."""
