"""Runs the stages of a program over one tile, row by row, in one call without the GIL."""

from typing import NamedTuple

from rasterflow.graph.storage import Array
from rasterflow.kernel.native import native
from rasterflow.kernel.source import call_kernel
from rasterflow.kernel.stage import COLUMN, HEADER_WORDS, PORT_WORDS, ROW, ROWS_DONE, WIDTH

_WORD_BYTES = 8


class StageRow(NamedTuple):
    kernel_address: int
    halo: int
    first_port: int
    port_count: int
    frame_start: int
    most_columns: int
    row_step: int


class PortRow(NamedTuple):
    """A stage's use of one plane."""

    plane: int
    halo: int
    rows_back: int


class PlaneRow(NamedTuple):
    """A buffer for a tile and its halo. If it has fewer rows than that, they are a ring."""

    address: int
    halo: int
    rows: int
    row_length: int
    pixel_bytes: int


@native
def drive(
    stages: Array,
    ports: Array,
    planes: Array,
    frames: Array,
    frames_address: int,
    tile: tuple[int, int, int, int],
    stop: Array,
) -> int:
    """Returns 1, or 0 if a stage raised or another thread set `stop`.

    The tables hold StageRows, PortRows and PlaneRows.
    A stage works `halo` rows ahead of the output, so the rows that a window needs are ready just
    before it needs them. Rows and columns count from the tile's corner.
    """
    top, left, bottom, right = tile
    widest_halo = _stage(stages[0]).halo
    for output_row in range(-2 * widest_halo, bottom - top):
        for number in range(len(stages)):
            stage = _stage(stages[number])
            row = output_row + stage.halo
            if row < -stage.halo or (top + row) % stage.row_step:  # too early, or not needed
                continue
            frame = frames[stage.frame_start :]
            frame[ROW], frame[ROWS_DONE] = top + row, row + stage.halo
            width, done = right - left + 2 * stage.halo, 0
            while done < width:
                frame[WIDTH] = min(stage.most_columns, width - done)
                frame[COLUMN] = left - stage.halo + done
                for index in range(stage.port_count):
                    port = _port(ports[stage.first_port + index])
                    plane = _plane(planes[port.plane])
                    word = HEADER_WORDS + PORT_WORDS * index
                    frame[word] = _pixel_address(plane, row - port.rows_back, done - port.halo)
                    frame[word + 1] = plane.row_length
                frame_address = frames_address + _WORD_BYTES * stage.frame_start
                if stop[0] or not call_kernel(stage.kernel_address, frame_address):
                    return 0
                done += stage.most_columns
    return 1


def _pixel_address(plane: PlaneRow, row: int, column: int) -> int:
    line = (row + plane.halo) % plane.rows
    return plane.address + (line * plane.row_length + column + plane.halo) * plane.pixel_bytes


# numba cannot spread an array over a call's arguments.
def _stage(row: Array) -> StageRow:
    return StageRow(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


def _port(row: Array) -> PortRow:
    return PortRow(row[0], row[1], row[2])


def _plane(row: Array) -> PlaneRow:
    return PlaneRow(row[0], row[1], row[2], row[3], row[4])
