"""Gridbee."""
