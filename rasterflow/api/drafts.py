"""The files of a run that are being written or are finished, and how to take them up again."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rasterflow.api.workplace import Workplace
from rasterflow.execute.journal import retire
from rasterflow.execute.progress import Monitor
from rasterflow.graph.checkpoint import Checkpoint, Stretch
from rasterflow.graph.sink import Sink
from rasterflow.io.raster.geotiff_sink import sidecars_of
from rasterflow.io.staging import Staging
from rasterflow.plan.steps import Output
from rasterflow.plan.tiling import Tiling

_Shape = tuple[int, int]


class _Open(NamedTuple):
    sink: Sink
    tile_shape: _Shape


class Drafts:
    """`opened` takes an output's name, its tiles' shape, and None or the state to go on from."""

    def __init__(
        self,
        opened: Callable[[str, _Shape, Any], Sink],
        targets: Mapping[str, Path],
        staging: Staging,
        workplace: Workplace,
        monitor: Monitor,
    ) -> None:
        self._opened, self._targets, self._staging = opened, targets, staging
        self._workplace, self._monitor = workplace, monitor
        self._step = 0
        self._open: dict[str, _Open] = {}
        self._finished: list[str] = []
        """Those since the last checkpoint."""
        self._whole_files: list[Stretch] = []
        self._mosaics: dict[str, _Shape] = {}
        """Finished ones. They keep their own tiles, and are quick to finish again."""

    def sink_for(self, output: Output, tiling: Tiling) -> Sink:
        if output.name not in self._open:
            if self._step != self._monitor.step:  # so that only one pass's files are ever open
                self._finish_open()
            sink = self._opened(output.name, tiling.shape, None)
            self._open[output.name] = _Open(sink, tiling.shape)
        self._step = self._monitor.step
        return self._open[output.name].sink

    def finish(self) -> None:
        self._finish_open()
        self._workplace.settle()

    def close(self) -> None:
        for sink, _ in self._open.values():
            sink.abandon()

    def checkpoint(self) -> Checkpoint:
        while self._finished:
            draft = self._staging.draft_of(self._targets[self._finished.pop()])
            self._whole_files += map(Stretch.of, [draft, *sidecars_of(draft)])
        saved = {name: (shape, sink.checkpoint()) for name, (sink, shape) in self._open.items()}
        written = [each for _, checkpoint in saved.values() for each in checkpoint.written]
        return Checkpoint((saved, self._whole_files, self._mosaics), [*self._whole_files, *written])

    def resume(self, earlier: Checkpoint | None) -> None:
        stretches = earlier.written if earlier else ()
        self._staging.keep_only({each.path for each in stretches if isinstance(each, Stretch)})
        if earlier:
            saved, self._whole_files, mosaics = earlier.state
            for name, shape in mosaics.items():
                self._open[name] = _Open(self._opened(name, shape, None), shape)
                self._finish_open()
            for name, (shape, checkpoint) in saved.items():
                self._open[name] = _Open(self._opened(name, shape, checkpoint.state), shape)

    def _finish_open(self) -> None:
        for name, (sink, shape) in list(self._open.items()):
            sink.finish()
            self._open.pop(name).sink.abandon()
            if sink.written_by == "any machine":
                self._mosaics[name] = shape
            else:
                self._finished.append(name)
            for file in sink.scraps:
                retire(self._workplace.journal, partial(file.unlink, missing_ok=True))
            self._monitor.check()
