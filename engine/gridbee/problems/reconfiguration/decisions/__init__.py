"""The studies around the optimum: the switching plan, trade-offs, and restoration after outages."""
