"""The searches for the settings."""
