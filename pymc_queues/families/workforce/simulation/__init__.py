"""From a posterior draw and a scenario to simulated calls."""
