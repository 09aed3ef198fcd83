"""The gridbee command."""
