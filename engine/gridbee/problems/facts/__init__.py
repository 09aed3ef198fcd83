"""FACTS allocation."""
