"""Everything that programs read."""

from collections.abc import Iterable

from rasterflow.graph.source import Source
from rasterflow.plan.program import Program
from rasterflow.plan.series import series_under


def sources_read_by(programs: Iterable[Program]) -> list[Source]:
    """With those that the scenes of their series read."""
    found: dict[str, Source] = {}
    for program in programs:
        for series in series_under(program, done=found):
            found |= {feed.source.token: feed.source for feed in series.feeds()}
        found |= {feed.source.token: feed.source for feed in program.all_reads()}
    return list(found.values())
