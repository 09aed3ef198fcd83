"""The searches for the devices' places and sizes."""
