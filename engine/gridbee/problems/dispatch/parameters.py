"""The optimizers' parameters for dispatch."""

PAPER = {"n": 20, "m": 6, "e": 1, "nep": 10, "nsp": 2, "ngh": 0.01}
"""The bees of Tiacharoen, Potiya and Polratanasuk."""

TUNED: dict[bool, dict[str, dict[str, float]]] = {True: {}, False: {}}
