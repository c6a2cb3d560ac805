"""Files to logs and rosters."""
