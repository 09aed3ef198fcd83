"""The parts of the FACTS page."""
