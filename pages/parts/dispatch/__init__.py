"""The parts of the dispatch page."""
