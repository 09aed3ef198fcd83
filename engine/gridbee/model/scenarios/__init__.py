"""Scenarios: changes and options laid over a case, which itself never changes."""
