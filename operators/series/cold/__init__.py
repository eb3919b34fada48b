"""The kernel of `ccdc`: COLD, by Zhu et al. 2020, a step of the method to a function."""
