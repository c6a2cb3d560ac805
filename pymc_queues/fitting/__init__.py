"""Running many fits, and storing them."""
