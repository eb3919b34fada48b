"""What later tiles will need of a source's decoded blocks, when there are thousands of sources.

A cache of whole blocks would hold too few of them. So a block's first reader keeps only the parts
that are not its own, which for a tile with a halo are thin rims.
"""

import functools
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from rasterflow.execute.room import Piece, Room
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect

Deliver = Callable[[Sequence[int], Rect, Array], None]
"""Takes some bands over a part of a block. It may be called from any thread."""
Decode = Callable[[Sequence[int], Rect, Deliver, Array | None], None]
"""Delivers at least these bands, over the whole of a block. It may decode them into the array."""

LOOK_BACK = 512
"""How many rows reads can go back up, as one tile of a pass may need several of a series."""
_NOTHING = Rect(0, 0, 0, 0)
_REMEMBERED = 256  # every scene of a tile meets the same few rectangles

_Slices = tuple[slice, slice]


class _Kept(NamedTuple):
    area: Rect
    positions: dict[int, int]
    """Of each of its bands in the piece."""
    piece: Piece


class _Block(NamedTuple):
    spent: Rect
    """The part that was not kept."""
    kept: Future[list[_Kept]]


class Leftovers:
    """`bands` are decoded together. A `shared` source keeps whole blocks, for its other readers.

    Unless it is `lasting`, blocks go once the tiles have moved on. A wrong guess costs a decode.
    """

    def __init__(
        self,
        blocks: Callable[[Rect], Iterable[Rect]],
        bands: Sequence[int],
        room: Room,
        *,
        is_shared: bool,
        is_lasting: bool,
    ) -> None:
        self._blocks_under = blocks
        self._bands = bands
        self._room = room
        self._is_shared, self._is_lasting = is_shared or is_lasting, is_lasting
        self._blocks: dict[Rect, _Block] = {}
        self._row: int | None = None
        self._lock = threading.Lock()

    @property
    def is_idle(self) -> bool:
        """Whether nothing is kept, and nothing need be of whole blocks that a tile uses up."""
        return not (self._is_shared or self._blocks)

    def read(
        self, bands: tuple[int, ...], rect: Rect, out: Array, halo: int | None, decode: Decode
    ) -> None:
        """`halo` is how far `rect` reaches beyond its tile, or None if reads come in no order."""
        spent = _NOTHING if halo is None or self._is_shared else rect.padded(-2 * halo)
        areas = list(self._blocks_under(rect))
        with self._lock:
            self._forget_far_from(rect)
            held = [self._blocks.get(area) for area in areas]
        waited_for = []
        # Decode what nobody else has started on before waiting for the rest.
        for area, earlier in zip(areas, held, strict=True):
            with self._lock:
                block = self._blocks.get(area, earlier)
                if block and not _shared(block.spent & area, rect):
                    waited_for.append(block)
                    continue
                block = _Block(spent, Future())
                if not spent.covers(area):
                    self._blocks[area] = block
            self._decode(area, block, decode, bands, rect, out)
        for block in waited_for:
            for kept in block.kept.result():
                _copy(kept, bands, rect, out)

    def clear(self) -> None:
        """For a source that no more tiles touch."""
        if not self._is_shared:
            self.end_pass()

    def end_pass(self) -> None:
        if not self._is_lasting:
            with self._lock:
                self._blocks.clear()

    def _decode(
        self,
        area: Rect,
        block: _Block,
        decode: Decode,
        bands: tuple[int, ...],
        rect: Rect,
        out: Array,
    ) -> None:
        kept: list[_Kept] = []
        is_all_wanted = rect.covers(area) and bands == tuple(self._bands)
        place = out[:, *area.slices_in(rect)] if is_all_wanted else None

        def deliver(given: Sequence[int], part: Rect, pixels: Array) -> None:
            positions = {band: at for at, band in enumerate(given)}
            if pixels is not place:
                _copy(_Kept(part, positions, Piece(pixels)), bands, rect, out)
            for rest, (rows, columns) in _rest(part, block.spent):
                kept.append(_Kept(rest, positions, self._room.keep(pixels[:, rows, columns])))

        try:
            decode(self._bands, area, deliver, place)
            block.kept.set_result(kept)
        except BaseException as error:
            block.kept.set_exception(error)
            raise

    def _forget_far_from(self, rect: Rect) -> None:
        if not self._is_lasting and rect.top != self._row:
            self._row = rect.top
            for area in list(self._blocks):
                gap = max(rect.top - area.bottom, area.top - rect.bottom)
                if gap >= LOOK_BACK + area.height:
                    del self._blocks[area]


def _copy(kept: _Kept, bands: tuple[int, ...], rect: Rect, out: Array) -> None:
    if shared := _shared(kept.area, rect):
        (rows, columns), there = shared
        if len(kept.positions) == len(bands) and tuple(kept.positions) == bands:
            out[:, *there] = kept.piece.rows(slice(0, len(bands)), rows)[..., columns]
            return
        for band, plane in zip(bands, out, strict=True):
            if (at := kept.positions.get(band)) is not None:
                plane[there] = kept.piece.rows(slice(at, at + 1), rows)[0, :, columns]


@functools.lru_cache(_REMEMBERED)
def _shared(first: Rect, second: Rect) -> tuple[_Slices, _Slices] | None:
    """Where each has the pixels of both."""
    part = first & second
    return None if part.is_empty else (part.slices_in(first), part.slices_in(second))


@functools.lru_cache(_REMEMBERED)
def _rest(area: Rect, spent: Rect) -> list[tuple[Rect, _Slices]]:
    return [(rest, rest.slices_in(area)) for rest in area.without(spent)]
