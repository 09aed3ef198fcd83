"""The parts of the reactive power page."""
