"""The four problems, one folder each."""
