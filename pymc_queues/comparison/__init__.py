"""Summaries, evidence, checks and forecasts from a fit."""
