"""Reactive power dispatch."""
