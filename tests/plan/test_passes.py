import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.io.memory.arrays import ArraySource
from rasterflow.io.stored_numbers import bands_of
from tests import oracle
from tests.helpers import assert_same


class Counted(ArraySource):
    """Counts how often each pixel is read."""

    def __init__(self, block=(1, 1), shape=(4, 600, 600)):
        super().__init__(np.random.default_rng(0).random(shape))
        self.block = block
        self.reads = np.zeros(self.array.shape, int)

    def view(self, band, rect):
        return None

    def read(self, bands, rect, out):
        self.reads[list(bands), *rect.slices] += 1
        super().read(bands, rect, out)


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("x + 1", 1),
        ("(x - mean(x)) / std(x) + max(x) + mean(x * x)", 2),
        ("x - mean(abs(x - mean(x)))", 3),
        ("focal_mean(focal_max(x) + 1) > 2", 1),
    ],
)
def test_statistics_share_the_fewest_passes(text, passes):
    source = Counted()
    assert f"Passes: {passes}," in rf.expression(text, x=bands_of(source)).explain()
    assert not source.reads.any()


def test_a_pass_reads_only_the_bands_and_window_it_needs_and_each_once():
    source = Counted()
    rf.expression("x[1] * x[1] + x[3] / x[1]", x=bands_of(source)).read(
        ((10, 50), (0, 600)), tile_size=32
    )
    expected = np.zeros_like(source.reads)
    expected[[1, 3], 10:50] = 1
    assert np.array_equal(source.reads, expected)


class SumOfRow(ext.Reducer):
    def __init__(self, row):
        self.row = row

    def needs_tile(self, rect, grid):
        return rect.top <= self.row < rect.bottom

    def accumulate(self, tile):
        return tile.bands[0][np.arange(tile.rect.top, tile.rect.bottom) == self.row].sum()

    def merge(self, first, second):
        return first + second

    def finish(self, state):
        return float(state)


@pytest.mark.parametrize("rows", [[250], [250, 599], [700]])
def test_only_the_tiles_that_some_reducer_needs_are_read(rows):
    source, op = Counted(), ext.ReduceOp("sum_of_row", SumOfRow)
    band = bands_of(source).nodes[:1]
    sums = [ext.reduce(op, band, row, gives=ext.STATISTIC) for row in rows]
    total = rf.expression("x", x=sum(map(ext.Bands.of, sums))).compute(tile_size=100)
    assert total == pytest.approx(sum(source.array[0, row : row + 1].sum() for row in rows))
    is_needed = np.isin(np.arange(600) // 100, np.array(rows) // 100)
    assert (source.reads[0] == is_needed[:, None]).all()


@pytest.mark.parametrize("block", [(128, 128), (4, 600)])
def test_halos_decode_no_block_twice(block):
    source = Counted(block)
    result = rf.focal_mean(bands_of(source)[0], window=5).read(tile_size=100, threads=3)
    assert (source.reads[0] == 1).all()
    assert_same(result, oracle.focal(np.nanmean, source.array[0], 5))


def test_a_cache_of_one_row_of_blocks_is_enough():
    source = Counted((256, 256), (1, 2048, 4096))
    blocks = 16 + 7
    memory = blocks * 256 * 256 * 8 * 8 // 5
    rf.focal_mean(bands_of(source)).mean().compute(tile_size=256, threads=1, memory=memory)
    assert (source.reads == 1).all()


def test_window_work_is_kept_for_the_next_pass_and_not_repeated():
    source = Counted((128, 128))
    result = rf.expression("s = focal_mean(x[0]); s - mean(s)", x=bands_of(source)).read(
        tile_size=100
    )
    smooth = oracle.focal(np.nanmean, source.array[0], 3)
    assert (source.reads[0] == 1).all()
    assert_same(result, smooth - smooth.mean(), atol=1e-12)


def test_equal_subexpressions_are_computed_once():
    plan = rf.expression("sqrt(x + 1) * sqrt(x + 1)", x=np.ones((2, 2))).explain()
    assert "halo 0: add, sqrt, multiply\n" in plan


def test_halos_add_up_along_a_chain():
    assert (
        "halo 3\n"
        in rf.expression("focal_max(focal_min(x), window=5)", x=np.ones((9, 9))).explain()
    )
