"""The searches for the devices' sites and sizes."""
