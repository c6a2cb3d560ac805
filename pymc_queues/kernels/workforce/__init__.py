"""Agents on duty: who was free when, and whole days of a centre."""
