"""Reading a fit: its draws, summary, convergence, hidden states and paths."""
