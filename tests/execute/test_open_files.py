import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rasterflow.execute import open_readers
from rasterflow.execute.spill_files import SpillFiles
from tests.helpers import environment, write_raster


class Counted:
    """A source that notes in `opened` which of its kind have a reader."""

    def __init__(self, token, opened):
        self.token, self.opened = token, opened

    def reader(self):
        self.opened.append(self.token)
        return self

    def close(self):
        self.opened.remove(self.token)


@pytest.fixture
def pool_of_two(monkeypatch):
    monkeypatch.setattr(open_readers, "_files_free", lambda: 8)
    pool = open_readers.ReaderPool()
    pool.fit_to_process()
    return pool


def test_the_reader_that_was_used_longest_ago_is_closed(pool_of_two):
    opened = []
    for token in "abac":
        with pool_of_two.borrowed("me", Counted(token, opened)):
            pass
    assert opened == ["a", "c"]
    with pool_of_two.borrowed("me", Counted("c", opened)):
        pool_of_two.release("me")
        assert opened == ["c"]
    assert opened == []


def test_more_threads_than_readers_take_turns(pool_of_two):
    opened = []

    def most_in_use(owner):
        counts = []
        for token in "abc" * 50:
            with pool_of_two.borrowed(owner, Counted(token, opened)):
                counts.append(len(pool_of_two._borrowed))
        pool_of_two.release(owner)
        return max(counts)

    with ThreadPoolExecutor(6) as threads:
        assert max(threads.map(most_in_use, range(6))) <= 2
    assert opened == []


def test_many_spills_share_a_few_files_and_do_not_overlap(monkeypatch):
    monkeypatch.setattr("rasterflow.execute.spill_files._SMALL_BYTES", 0)
    before, files = open_readers._files_open(), SpillFiles()
    arrays = [files.zeros((3, 5), "int16") for _ in range(500)]
    stretches = [files.stretch(30) for _ in arrays]
    for number, (array, (file, start)) in enumerate(zip(arrays, stretches, strict=True)):
        array[:] += number
        file.write(start, array)
    assert open_readers._files_open() - before < 70
    for number, (array, (file, start)) in enumerate(zip(arrays, stretches, strict=True)):
        file.read(start, stored := np.empty_like(array))
        assert (stored == number).all()
        assert (array == number).all()
    del arrays, stretches, array, file
    assert open_readers._files_open() <= before


UNDER_A_LIMIT = """
import pathlib, resource, sys, rasterflow as rf
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
paths = sorted(pathlib.Path(sys.argv[1]).glob("*.tif"))
held = [path.open() for path in paths]
total = rf.stack(*map(rf.open, paths)).read(threads=10, tile_size=4).sum(axis=0)
print(total.min(), total.max())
"""


def test_many_files_on_many_threads_fit_beside_the_hosts_own(tmp_path):
    pytest.importorskip("resource")
    for number in range(90):
        write_raster(tmp_path / f"{number}.tif", np.full((16, 16), number, "uint8"))
    command = [sys.executable, "-c", UNDER_A_LIMIT, tmp_path]
    assert subprocess.check_output(command, env=environment()).split() == [b"4005"] * 2
