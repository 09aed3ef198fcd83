"""The figures that each paper prints."""
