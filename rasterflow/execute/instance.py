"""One thread's buffers for a program, reused from tile to tile."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from rasterflow.execute.blocks import Readers
from rasterflow.execute.buffers import Buffers
from rasterflow.execute.calling import Caller
from rasterflow.execute.linked import Linked
from rasterflow.execute.warping import Warper
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.driver import PlaneRow, drive
from rasterflow.kernel.native import address_of
from rasterflow.kernel.stage import SCRATCH
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.program import CallFeed, Plane, ReadFeed, WindowStage

_NO_VIEWS: Mapping[int, Array] = MappingProxyType({})


class Instance:
    """One that `is_nested` is asked for what a warp or a call needs, and not tile by tile.

    Its buffers may have served another program, whose instance is then no longer to be used.
    """

    def __init__(
        self, linked: Linked, readers: Readers, buffers: Buffers, *, is_nested: bool = False
    ) -> None:
        self._is_nested = is_nested
        self._linked = linked
        self._readers = readers
        self._buffers = buffers
        self._frames = linked.frames.copy()
        self._planes = np.zeros((len(linked.program.planes), len(PlaneRow._fields)), np.int64)
        self._width = 0
        self._tile: Rect | None = None
        self._landings: dict[int, tuple[Rect, Array]] = {}
        """What each read takes of its source, and where that goes: the same for every scene."""
        windows = (stage for stage in linked.program.stages if isinstance(stage, WindowStage))
        self._window_inputs = [p for stage in windows for p in stage.inputs if p.rows is None]
        self._scratch: dict[int, int] = {}  # addresses, by their places in the frames
        nested = (
            (Instance(each, readers, buffers.part(n), is_nested=True), buffers.part(("feed", n)))
            for n, each in enumerate(linked.nested)
        )
        self._warpers = [
            Warper(warp, linked.values, source.compute, scratch)
            for warp, (source, scratch) in zip(linked.program.warps, nested, strict=False)
        ]
        self._callers = [
            Caller(call, linked.values, source.compute_into, scratch)
            for call, (source, scratch) in zip(linked.program.calls, nested, strict=True)
        ]

    def turned_to(self, linked: Linked, readers: Readers) -> "Instance":
        """One for another scene, on the same buffers. It is this one if they have one layout."""
        if linked.program.stages is not self._linked.program.stages or linked.nested:
            return Instance(linked, readers, self._buffers)
        self._linked, self._readers = linked, readers
        self._frames[:] = linked.frames
        for place, address in self._scratch.items():
            self._frames[place] = address
        return self

    def compute(
        self, tile: Rect, into: Buffers | None = None, views: Mapping[int, Array] = _NO_VIEWS
    ) -> Sequence[Array]:
        """The program's outputs on a tile: in these views, else in buffers that are reused."""
        program, linked = self._linked.program, self._linked
        if tile.width > self._width:
            self._widen(tile.width)
        if tile != self._tile:
            self._tile, self._landings = tile, {}
        for number, feed in enumerate(program.reads):
            self._read(number, feed, tile)
        for warp, warper in zip(program.warps, self._warpers, strict=True):
            wanted = tile.padded(warp.planes[0].halo)
            bands = [self._array(plane, wanted.shape) for plane in warp.planes]
            warper.fill(wanted, bands)
            self._attach(warp.planes, bands)
        for call, caller in zip(program.calls, self._callers, strict=True):
            self._call(call, caller, tile)
        for plane in self._window_inputs:
            shape = tile.padded(plane.halo).shape
            self._attach([plane], [self._array(plane, shape)])
        buffers = into or self._buffers
        outputs = [
            views[slot] if slot in views else buffers.array(slot, tile.shape, plane.storage.dtype)
            for slot, plane in enumerate(program.outputs)
        ]
        self._attach(program.outputs, outputs)
        tables = linked.stages, linked.ports, self._planes, self._frames
        stop = current_stop.get()
        if not drive(*tables, address_of(self._frames), tile, stop.flag):
            stop.check()
            raise RuntimeError("a kernel raised an exception")
        return outputs

    def compute_into(self, tile: Rect, outputs: Sequence[Array]) -> None:
        self.compute(tile, views=dict(enumerate(outputs)))

    def _call(self, feed: CallFeed, caller: Caller, tile: Rect) -> None:
        halo = feed.planes[0].halo
        wanted, bands = tile.padded(halo), tuple(range(len(feed.planes)))
        pixels = self._array(feed.planes[0], (len(bands), *wanted.shape))
        self._attach(feed.planes, list(pixels))
        if not (part := wanted.part_in(feed.extent)).is_empty:  # kernels mask the rest
            out = pixels[:, *(wanted & feed.extent).slices_in(wanted)]
            self._readers.read(caller, bands, part, out, None if self._is_nested else halo)

    def _read(self, number: int, feed: ReadFeed, tile: Rect) -> None:
        halo = feed.planes[0].halo
        if number not in self._landings:
            wanted = tile.padded(halo)
            inside, part = wanted & feed.extent, wanted.part_in(feed.extent)
            if inside == wanted and (views := self._readers.views(feed.source, feed.bands, part)):
                self._attach(feed.planes, views)
                return
            pixels = self._array(feed.planes[0], (len(feed.planes), *wanted.shape))
            self._attach(feed.planes, list(pixels))
            self._landings[number] = part, pixels[:, *inside.slices_in(wanted)]
        part, out = self._landings[number]
        if not part.is_empty:  # kernels mask the rest
            reach = None if self._is_nested else halo
            self._readers.read(feed.source, feed.bands, part, out, reach)

    def _array(self, plane: Plane, shape: tuple[int, ...]) -> Array:
        key = "plane", self._linked.plane_numbers[plane]
        return self._buffers.array(key, shape, plane.pixel_dtype)

    def _attach(self, planes: Sequence[Plane], arrays: Sequence[Array]) -> None:
        for plane, array in zip(planes, arrays, strict=True):
            length = array.strides[0] // array.itemsize
            row = PlaneRow(address_of(array), plane.halo, len(array), length, array.itemsize)
            self._planes[self._linked.plane_numbers[plane]] = row

    def _widen(self, width: int) -> None:
        self._width = width
        linked = self._linked
        for plane in linked.program.planes:
            if plane.rows is not None:
                shape = (plane.rows, width + 2 * plane.halo)
                self._attach([plane], [self._array(plane, shape)])
        for number, kernel in enumerate(linked.kernels):
            size = kernel.scratch_bytes + kernel.scratch_bytes_per_column * (
                width + 2 * kernel.halo
            )
            if size:
                scratch = self._buffers.array(("scratch", number), (size,), np.uint8)
                place = linked.frame_starts[number] + SCRATCH
                self._frames[place] = self._scratch[place] = address_of(scratch)
