"""Recipes: methods written as YAML steps, to be run and shared."""
