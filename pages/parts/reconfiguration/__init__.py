"""The parts of the reconfiguration page."""
