"""The people of a rota, and the rules by which they work."""
