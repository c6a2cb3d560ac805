"""The layouts of a queue's log, each turned into one entry for each customer."""
