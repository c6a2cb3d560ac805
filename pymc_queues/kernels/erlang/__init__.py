"""The Erlang B, C and A formulas."""
