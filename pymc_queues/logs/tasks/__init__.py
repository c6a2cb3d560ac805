"""The parts of a task log: its rows of events, its visits, and the time that it covers."""
