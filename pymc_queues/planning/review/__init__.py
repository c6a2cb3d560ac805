"""Past days beside their plan, and why they differed."""
