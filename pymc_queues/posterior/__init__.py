"""Reading a fit: its draws, summary and convergence."""
