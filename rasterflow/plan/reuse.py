"""Who reads each source under a series, which decides what is kept of its decoded blocks."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect
from rasterflow.plan.coverage import reach
from rasterflow.plan.program import Program, ReadFeed
from rasterflow.plan.series import SeriesSource, series_read_by, series_under
from rasterflow.plan.steps import Pass
from rasterflow.plan.tiling import is_decoded

_FEW_READERS = 2  # as in `s - s.mean()`, where keeping every scene would cost more than it saves


@dataclass
class Use:
    source: Source
    area: Rect | None = None
    """For a series, the part that is wanted."""
    selections: set[tuple[int, ...]] = field(default_factory=set)
    readers: int = 0

    @property
    def bands(self) -> list[int]:
        return sorted(set[int]().union(*self.selections))

    @property
    def has_many_readers(self) -> bool:
        return self.readers > (1 if isinstance(self.source, SeriesSource) else _FEW_READERS)

    @property
    def is_shared(self) -> bool:
        """Whether what one reader has had must be kept for others, as for a band a date."""
        return self.has_many_readers or len(self.selections) > 1

    def add(self, feed: ReadFeed, area: Rect | None) -> None:
        self.selections.add(feed.bands)
        self.readers += 1
        self.widen(area)

    def widen(self, area: Rect | None) -> None:
        if area and not area.is_empty:
            self.area = area | (self.area or area)


def uses_under(program: Program, area: Rect, done: Container[str]) -> dict[str, Use]:
    """The series that an area of a program needs, and the files of their scenes, by token.

    It does not look inside the series that are `done`.
    """
    uses: dict[str, Use] = {}

    def note(reader: Program, wanted: Rect | None, *, with_files: bool) -> None:
        for feed, part in _feeds(reader, wanted):
            if isinstance(feed.source, SeriesSource) or (with_files and is_decoded(feed.source)):
                uses.setdefault(feed.source.token, Use(feed.source)).add(feed, part)

    note(program, area, with_files=False)
    for source in reversed(series_under(program, done)):
        wanted = uses[source.token].area if source.inner else None
        for scene in source.scenes:
            note(scene.program, wanted and wanted & scene.coverage, with_files=True)
    return uses


def lasting_uses(passes: Iterable[Pass]) -> dict[str, Use]:
    """What is kept from pass to pass: series that several read, and files that many scenes do."""
    uses: dict[str, Use] = {}
    readers: dict[str, set[object]] = defaultdict(set)
    for step in passes:
        for each in filter(None, (step, step.again)):
            program = each.program
            found = uses_under(program, program.grid.rect, done=uses.keys())
            for feed in program.all_reads():  # a kept file must hold every band that is read
                if is_decoded(feed.source):
                    found.setdefault(feed.source.token, Use(feed.source)).add(feed, None)
            for token, use in found.items():
                if isinstance(use.source, SeriesSource):
                    readers[token].add(id(each))
                elif step.scene is not None:
                    readers[token].add(step.scene)
                whole = uses.setdefault(token, Use(use.source))
                whole.selections |= use.selections
                whole.widen(use.area)
    for token, use in uses.items():
        use.readers = len(readers[token])
    return {token: use for token, use in uses.items() if use.has_many_readers}


def _feeds(program: Program, area: Rect | None) -> Iterator[tuple[ReadFeed, Rect | None]]:
    """Each read, with the part of its source that this area needs."""

    def part_of(extent: Rect, halo: int) -> Rect | None:
        part = area and area.padded(halo).part_in(extent)
        return None if part is None or part.is_empty else part

    for feed in program.reads:
        yield feed, part_of(feed.extent, feed.planes[0].halo)
    for call in program.calls:
        part = part_of(call.extent, call.planes[0].halo)
        yield from _feeds(call.program, part and call.window_for(part))
    for warp in program.warps:
        part, grid = part_of(warp.extent, warp.planes[0].halo), warp.op.transforms[0].start
        has_series = part and series_read_by([warp.program])
        behind = reach(warp.op, grid[part], warp.program.grid) if part and has_series else None
        yield from _feeds(warp.program, behind)
