"""The built-in operators, one family a file. A family is imported when a name is first missed."""

import os

# Searched first, so that a plain formula starts without the rest.
_EVERYDAY = ("arithmetic", "logic", "maths", "bands", "indices", "correlation", "focal", "resample")
_FILES = sorted(name[:-3] for name in os.listdir(__path__[0]) if name.endswith(".py"))

FAMILIES = tuple(f"{__name__}.{name}" for name in (*_EVERYDAY, *_FILES) if name != "__init__")
