"""Runs the stages of a program over one tile, row by row, in one call without the GIL."""

from rasterflow.graph.storage import Array
from rasterflow.kernel.native import native
from rasterflow.kernel.source import call_kernel
from rasterflow.kernel.stage import COLUMN, HEADER_WORDS, PORT_WORDS, ROW, ROWS_DONE, WIDTH


@native
def drive(
    stages: Array,
    ports: Array,
    planes: Array,
    frames: Array,
    frames_address: int,
    tile: tuple[int, int, int, int],
) -> int:
    """Returns 1, or 0 if a stage raised. The tables have a row for each:

    stage: its kernel's address, its halo, its first port, its port count, where its frame starts
    port: its plane, its halo, how many rows back it lies
    plane: its address, its halo, its rows, the length of a row, the bytes of an element
    """
    top, left, bottom, right = tile
    for step in range(-2 * stages[0, 1], bottom - top):
        for stage in range(len(stages)):
            halo, frame = stages[stage, 1], stages[stage, 4]
            row = step + halo
            if row < -halo:
                continue
            frames[frame + WIDTH] = right - left + 2 * halo
            frames[frame + ROW] = top + row
            frames[frame + COLUMN] = left - halo
            frames[frame + ROWS_DONE] = row + halo
            for index in range(stages[stage, 3]):
                port = ports[stages[stage, 2] + index]
                plane = planes[port[0]]
                line = (row - port[2] + plane[1]) % plane[2]
                word = frame + HEADER_WORDS + PORT_WORDS * index
                frames[word] = plane[0] + (line * plane[3] + plane[1] - port[1]) * plane[4]
                frames[word + 1] = plane[3]
            if not call_kernel(stages[stage, 0], frames_address + 8 * frame):
                return 0
    return 1
