"""Power flows: the compiled kernels, the AC model and pandapower's verdict."""
