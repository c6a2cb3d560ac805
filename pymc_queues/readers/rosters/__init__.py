"""Reading rosters, as people and phone systems keep them."""
