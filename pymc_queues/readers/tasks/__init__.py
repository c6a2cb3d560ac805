"""The layouts of a network's log."""
