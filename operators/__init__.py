"""The built-in operators, one family a file. A family is imported when a name is first missed."""

import os

from rasterflow.extend import offer_modules

# Searched first, so that a plain formula starts without the rest.
_EVERYDAY = ("arithmetic", "logic", "maths", "bands", "indices", "correlation", "focal", "resample")
_FILES = sorted(name[:-3] for name in os.listdir(__path__[0]) if name.endswith(".py"))

offer_modules(f"{__name__}.{name}" for name in (*_EVERYDAY, *_FILES) if name != "__init__")
