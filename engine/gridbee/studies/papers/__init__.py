"""Rerunning the five papers."""
