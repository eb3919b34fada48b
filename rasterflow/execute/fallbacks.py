"""Why a part of a run on a cluster is done by the client, and what to do about it."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

from rasterflow.execute.shelves import Shelves
from rasterflow.graph.scalars import Values
from rasterflow.plan.planner import Plan
from rasterflow.plan.program import Program
from rasterflow.plan.series import SeriesSource
from rasterflow.plan.sources import sources_read_by
from rasterflow.plan.steps import Pass, Spill
from rasterflow.plan.tiling import Resources

_SHARE = "Name a folder that they all see with --spill-folder (spill_folder= in Python)."


def foreseen(plan: Plan, resources: Resources) -> list[str]:
    """The notices that need no look at the cluster."""
    passes = [step for step in plan.steps if isinstance(step, Pass)]
    shelves = Shelves(Values(), resources, nullcontext, passes)
    return list(dict.fromkeys(each for step in passes for each in causes(step.program, shelves)))


def causes(program: Program, shelves: Shelves | None) -> Iterator[str]:
    for source in sources_read_by([program]):
        if source.is_local and not isinstance(source, Spill | SeriesSource):
            yield (
                f"The passes that read {source.label} run on the client, because workers cannot "
                "open a dataset that is open here. Give it by its path."
            )
    if shelves and shelves.is_shared_by_scenes(program):
        yield (
            "The scenes' passes run on the client, because they share a result through time that "
            "each worker would compute again. Write that result first, and give it as an input."
        )


def unshared(parents: Iterable[Path]) -> str:
    return (
        f"The workers cannot write in {' or '.join(map(str, parents))}. So passes compute again "
        "what they would share, and region operators and the passes that read them run on the "
        f"client. {_SHARE}"
    )


def unseen_output(folder: Path) -> str:
    return (
        f"The client writes the tiles, because the workers cannot write in {folder}. "
        "Write to a disk that they all see."
    )


def blind_worker(folder: Path) -> str:
    return (
        f"Some work runs on the client, because a worker that has joined cannot write in {folder}. "
        f"{_SHARE}"
    )


def unpicklable(error: Exception) -> str:
    return (
        f"Some work runs on the client, because it cannot be sent to a worker: {error}. "
        "Keep locks, open files and the like out of your operators and arrays."
    )


def killed_by(name: str) -> str:
    return f"{name}() runs on the client, because workers died of it. Give them more memory."
