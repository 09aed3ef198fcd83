"""Feeder reconfiguration."""
