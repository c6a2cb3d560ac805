"""The M/G/1 queue, with an Erlang mixture for its service times."""
