"""Later days, played many times under any roster, for a plan to choose among rosters."""
