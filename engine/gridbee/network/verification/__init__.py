"""The independent check: a grid as a pandapower net, and pandapower's results for it."""
