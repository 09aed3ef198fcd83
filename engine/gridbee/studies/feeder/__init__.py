"""The decisions around a feeder's optimum: how to switch, what to trade, and what to do after an outage."""
