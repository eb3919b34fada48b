"""From fused groups to numba source to machine code, and the cache that keeps it."""
