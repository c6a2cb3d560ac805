"""The simulation of a process: teams with working hours, outside delays, and routes with memory."""
