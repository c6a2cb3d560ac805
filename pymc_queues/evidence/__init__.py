"""The marginal likelihood, and models ranked by it."""
