"""A day that is under way: its chance of meeting the targets, and the changes that help."""
