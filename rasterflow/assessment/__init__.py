"""How good a map is, and how much area each class really has."""
