"""MATPOWER case files. They are read as data, and never run."""
