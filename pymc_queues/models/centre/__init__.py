"""The parts of the workforce model."""
