"""A synthetic scene with known change, and a run of the main job on it."""
