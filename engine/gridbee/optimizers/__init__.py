"""Population optimizers. They know nothing of power systems."""
