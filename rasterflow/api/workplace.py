"""Where a plan runs, where its spills go, and the journal from which it can resume."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from rasterflow.api.settings import Settings
from rasterflow.errors import CancelledError
from rasterflow.execute.journal import Journal, Part
from rasterflow.execute.run import OpenSink, Venue, execute
from rasterflow.execute.spill import SpillStore
from rasterflow.execute.spill_files import needing_space
from rasterflow.graph.fingerprint import content_fingerprint, digest
from rasterflow.graph.leaves import files_under
from rasterflow.graph.node import Node, walk
from rasterflow.graph.scalars import Values
from rasterflow.graph.source import Source
from rasterflow.io.changes import last_changes
from rasterflow.io.work_folders import WorkFolder
from rasterflow.limits import metered
from rasterflow.notices import notice
from rasterflow.plan.cost import check_cost
from rasterflow.plan.planner import Plan, without_spills
from rasterflow.plan.sources import sources_read_by
from rasterflow.plan.steps import Pass, Step
from rasterflow.version import VERSION

if TYPE_CHECKING:
    from rasterflow.execute.cluster import Cluster
    from rasterflow.execute.spill_folder import FolderStore

_PREFIX = ".rasterflow-run-"


def can_resume(plan: Plan) -> bool:
    """Nothing tells whether an array or an open dataset is the one that an earlier run had."""
    programs = [step.program for step in plan.steps if isinstance(step, Pass)]
    return bool(programs) and not any(source.can_change for source in sources_read_by(programs))


class Workplace:
    """A context for one run. `work` is the folder of its drafts, if it writes files.

    `described` gives whatever decides those files and is not in the plan.
    """

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        work: WorkFolder | None = None,
        described: Callable[[], object] = tuple,
    ) -> None:
        self.journal: Journal | None = None
        self.outputs: Part | None = None
        self._plan, self._settings, self._described = plan, settings, described
        self._work, self._writes_files = work, work is not None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if not (self._work or self._plan.outputs) and can_resume(self._plan):
            with suppress(OSError):  # a statistic needs no disk to write on
                self._work_folder(resumes=True)
        if self._work and self._work.resumes:
            self.journal = Journal(self._work.journal, self._identity, self._settings.monitor.clock)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._cleanup:
            if error and self.journal:
                self.journal.stopped_by(error)
            # A server may cancel any number of statistics, and never ask for them again.
            is_over = error is None or isinstance(error, CancelledError)
            if self._work and is_over and not self._writes_files:
                self._work.is_finished = True

    def execute(self, open_sink: OpenSink, stand_ins: Mapping[str, Source]) -> Values:
        plan, settings = self._plan, self._settings
        if self.journal and self.outputs:
            self.journal.parts.append(self.outputs)
        with ExitStack() as stack:
            if settings.scheduler is None:
                venue = Venue(self._store_for_threads(), self.journal)
            else:
                cluster = self._connect(stack)
                store, is_shared = self._store_for(cluster)
                venue = Venue(store, self.journal, cluster)
                if not is_shared:
                    with metered(settings.limits, planning=True):
                        self._plan = plan = without_spills(plan)
                        check_cost(plan.steps, settings.limits, settings.resources)
            return execute(plan, open_sink, settings.resources, settings.monitor, venue, stand_ins)

    def settle(self) -> None:
        if self.journal:
            self.journal.settle()

    @cached_property
    def beyond_keys(self) -> str:
        """What decides the pixels and is not in the nodes' keys.

        Those cover the operations, their kernels, and the inputs' sizes and modification times.
        """
        roots = _roots(self._plan)
        # A user's Python reads its settings when it runs, maybe long after its node was made.
        of_users = {node.op.token: node.op for node in walk(roots) if not node.op.is_built_in}
        facts = (
            (VERSION, sys.version, np.__version__),
            [content_fingerprint(op.identity()) for op in of_users.values()],
            list(last_changes(files_under(roots))),
        )
        return digest(repr(facts))

    @property
    def _has_spills(self) -> bool:
        return any(isinstance(step, Pass) and step.spills for step in self._plan.steps)

    @property
    def _is_one_machine(self) -> bool:
        return self._settings.scheduler in (None, "local")

    def _work_folder(self, *, resumes: bool = False) -> WorkFolder:
        if not self._work:
            subject = [node.key for node in self._plan.values.values()] if resumes else []
            work = WorkFolder(Path(tempfile.gettempdir()), _PREFIX, subject, resumes=resumes)
            self._work = self._cleanup.enter_context(work)
        return self._work

    def _connect(self, stack: ExitStack) -> "Cluster":
        from rasterflow.execute.cluster import connected

        def scratch() -> Path:
            with needing_space():
                return self._work_folder().own_file("dask")

        settings = self._settings
        cluster = connected(settings.scheduler, settings.resources, settings.monitor, scratch)
        return stack.enter_context(cluster)

    def _store_for_threads(self) -> SpillStore:
        given = self._settings.spill_folder
        if (given or self.journal) and self._has_spills:
            with suppress(FileNotFoundError):  # no temporary folder, which small spills do not need
                return self._store_in(given)
        return SpillStore()

    def _store_for(self, cluster: "Cluster") -> tuple[SpillStore, bool]:
        """With whether the workers see it."""
        from rasterflow.execute.fallbacks import unshared

        if not self._has_spills:
            return SpillStore(), True
        parents = [self._settings.spill_folder]
        if self._work and self._writes_files and not (parents[0] or self._is_one_machine):
            parents.insert(0, self._work.path.parent)  # workers may yet join from other machines
        for parent in parents:
            store = self._store_in(parent)
            if cluster.sees(store.made_folder()):
                return store, True
        notice(unshared(parent or Path(tempfile.gettempdir()) for parent in parents))
        return store, False

    def _store_in(self, parent: Path | None) -> "FolderStore":
        """By default it is in the temporary folder."""
        from rasterflow.execute.spill_folder import FolderStore

        with needing_space():
            work = self._work_folder()
        folder = work.spill_folder(parent or Path(tempfile.gettempdir()))
        make = partial(work.make_spill_folder, folder, is_private=parent is None)
        has_workers = self._settings.scheduler is not None
        return FolderStore(folder, make, has_workers=has_workers, can_map=self._is_one_machine)

    def _identity(self) -> str:
        plan, settings = self._plan, self._settings
        facts = (
            self.beyond_keys,
            (settings.resources, settings.scheduler is None, self._is_one_machine),
            [(name, each.grid.key, each.storage) for name, each in plan.outputs.items()],
            [node.key for node in _roots(plan)],
            [list(_products(step)) for step in plan.steps],
            self._described(),
        )
        return digest(repr(facts))


def _roots(plan: Plan) -> list[Node]:
    return [*(band for each in plan.outputs.values() for band in each.bands), *plan.values.values()]


def _products(step: Step) -> Iterator[str]:
    if isinstance(step, Pass):
        yield from (output.name for output, _ in step.outputs)
        yield from (node.key for node, _ in step.reductions)
        yield from (spill.token for spill, _ in step.spills)
    else:
        yield step.result.token
