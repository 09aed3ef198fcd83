"""pandapower files, read as plain data: pandapower's own readers import whatever module a file names."""
