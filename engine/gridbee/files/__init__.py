"""Readers and writers, and the catalogue of bundled cases."""
