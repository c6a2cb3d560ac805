"""Random draws that several samplers and simulators share."""
