"""Local search over a rota of named people."""
