"""The shipped recipes, one YAML file a method."""
