"""Compiled power flows for the searches: the radial and meshed sweeps, and a batched Newton-Raphson."""
