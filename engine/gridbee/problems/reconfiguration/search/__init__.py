"""The searches for a configuration, and their bounds."""
