"""The layouts of a queue's log, each converted to one entry for each customer."""
