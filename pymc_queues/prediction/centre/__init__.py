"""Whole days of a centre, drawn from a fit of the workforce model."""
