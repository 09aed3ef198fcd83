"""The decisions around the optimum: how to switch, what to trade, and what to do after an outage."""
