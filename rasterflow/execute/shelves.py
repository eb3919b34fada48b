"""Sets up the series of each pass, and keeps what later passes will read again."""

import threading
from collections.abc import Callable, Mapping, Sequence

from rasterflow.execute.blocks import Readers, Shelved
from rasterflow.execute.crew import Crew, Surroundings
from rasterflow.execute.leftovers import Leftovers
from rasterflow.execute.room import Room
from rasterflow.execute.series import SeriesTiles, Workshop
from rasterflow.execute.team import Team
from rasterflow.graph.scalars import Values
from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect
from rasterflow.plan.program import Program
from rasterflow.plan.reuse import Use, lasting_uses, uses_under
from rasterflow.plan.series import SeriesSource
from rasterflow.plan.series_tiling import Chunks, series_tiling
from rasterflow.plan.steps import Pass
from rasterflow.plan.tiling import Resources

_FEW = 8  # passes


class Shelves:
    """Those of one run, or of one task on a cluster."""

    def __init__(
        self,
        values: Values,
        resources: Resources,
        surroundings: Surroundings,
        passes: Sequence[Pass] = (),
    ) -> None:
        self.crew = Crew(resources.threads, surroundings)
        """For all the passes: a new thread takes longer to set up PROJ than a small scene takes."""
        self._resources = resources
        self._workshop = Workshop(
            values, Room(resources), Team(resources.threads, surroundings), [], set()
        )
        self._lasting_uses = lasting_uses(passes)
        self._lasting: dict[str, Shelved] = {}
        self._readers: set[Readers] = set()
        self._passing: dict[str, Shelved] = {}

    def for_pass(
        self, program: Program, area: Rect, stand_ins: Mapping[str, Source]
    ) -> dict[str, Shelved]:
        """The sources that the program itself is to read from a shelf, by token."""
        shelved: dict[str, Shelved] = {}
        by_thread: dict[int, Readers] = {}

        def readers() -> Readers:
            if (thread := threading.get_ident()) not in by_thread:
                by_thread[thread] = Readers(None, stand_ins, shelved)
            self._readers.add(by_thread[thread])
            return by_thread[thread]

        uses = uses_under(program, area, done=self._lasting.keys())
        own = [feed.source.token for feed in program.all_reads()]
        uses |= {token: use for token in own if (use := self._lasting_uses.get(token))}
        for token, use in uses.items():
            if token not in self._lasting_uses:
                shelved[token] = self._shelf(use, readers, is_lasting=False)
            elif token in self._lasting:
                shelved[token] = self._lasting[token]
            else:
                shelf = self._shelf(self._lasting_uses[token], readers, is_lasting=True)
                shelved[token] = self._lasting[token] = shelf
        self._passing = shelved
        is_series = {token for token, use in uses.items() if isinstance(use.source, SeriesSource)}
        return {t: shelved[t] for t in own if t in is_series or t in self._lasting}

    def is_shared_by_scenes(self, program: Program) -> bool:
        """Whether it reads what is kept here for many passes, and a worker would have to redo."""
        uses = (self._lasting_uses.get(feed.source.token) for feed in program.all_reads())
        return any(
            use and isinstance(use.source, SeriesSource) and use.readers > _FEW for use in uses
        )

    def end_pass(self) -> None:
        while self._readers:
            self._readers.pop().close()
        for shelf in self._passing.values():
            shelf.leftovers.end_pass()

    def close(self) -> None:
        self.crew.close()
        self._workshop.team.close()
        self.end_pass()

    def _shelf(self, use: Use, readers: Callable[[], Readers], *, is_lasting: bool) -> Shelved:
        source = use.source
        keeping = {"is_shared": use.is_shared, "is_lasting": is_lasting}
        room = self._workshop.room
        if isinstance(source, SeriesSource):
            tiling = series_tiling(source, use.area or source.grid.rect, self._resources)
            compute = SeriesTiles(source, self._workshop, readers).compute
            return Shelved(Leftovers(tiling.tiles, use.bands, room, **keeping), compute)
        return Shelved(Leftovers(Chunks(source).under, use.bands, room, **keeping))
