"""The G/G/c queue, with abandonment."""
