"""`disturbance` and its parts."""
