"""A rota for named people."""
