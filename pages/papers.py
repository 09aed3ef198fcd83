"""The five papers, rerun."""
