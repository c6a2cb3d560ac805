"""Staffing, allocation, admission, and one customer's wait."""
