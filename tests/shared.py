"""Real imagery, which is read in place and is not part of the project."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("RASTERFLOW_SHARED") or Path(__file__).parents[2] / "shared")


def data(relative):
    """A path under the shared data. The test is skipped if it is not there."""
    import pytest

    path = SHARED / "data" / relative
    if not path.exists():
        pytest.skip(f"real data is not in {SHARED / 'data'}; set RASTERFLOW_SHARED")
    return path


def is_sealed(position):
    """Whether an item, by its place in sorted order, is in the third kept for final scores."""
    return position % 3 == 1


def scenes_of(group, sealed=False):
    """The folders of one group of pairs: those to develop on, or the sealed ones."""
    folders = sorted((SHARED / "data" / "scenes" / group).glob("*/"))
    return [folder for at, folder in enumerate(folders) if is_sealed(at) == sealed]
