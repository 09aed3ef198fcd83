"""What all network problems share: power flows, optimization models, limits, and the check by pandapower."""
