"""Running work in other processes. Nothing here knows a problem."""
