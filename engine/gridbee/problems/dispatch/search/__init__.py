"""The searches for a dispatch, and their bounds."""
