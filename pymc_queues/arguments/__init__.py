"""Checks of the plain numbers that a user passes."""
