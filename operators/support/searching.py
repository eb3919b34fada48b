"""Looking a value up in a scene-wide table, within a kernel."""

from rasterflow.extend import Array


def last_at_most(table: Array, value: float) -> int:
    """The last column whose entry in the rising first row is at most `value`, or else 0."""
    low, high = 0, table.shape[1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[0, middle] <= value else (low, middle)
    return low
