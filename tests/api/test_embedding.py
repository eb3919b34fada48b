import logging
import os
import signal
import subprocess
import sys
import textwrap
import threading
import warnings

import dask.array
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray
from affine import Affine
from rasterio.vrt import WarpedVRT

import rasterflow as rf
from tests import oracle
from tests.helpers import (
    UTM,
    as_nan,
    assert_same,
    environment,
    north_up,
    random_image,
    write_raster,
)

VALUES = random_image(0, (2, 40, 50))


@pytest.fixture
def path(tmp_path):
    return write_raster(tmp_path / "a.tif", VALUES.filled(0), nodata=0, names=["red", "nir"])


def test_a_compiled_expression_serves_arrays_of_any_kind():
    double = rf.compile("x * k")
    base = np.arange(24.0).reshape(4, 6)
    for x in (
        base,
        base + 1,
        base.T,
        base[::-1, ::2],
        base.astype(">f4"),
        np.ma.masked_less(base, 5),
    ):
        for k in (2, 2.5):
            assert_same(double(x=x, k=k).read(), x * k)
    assert_same((double(x=base, k=2) + 1).read(((1, 2), (0, 6))), base[1] * 2 + 1)
    with pytest.raises(rf.ExpressionError, match="`k` is not defined"):
        double(x=base)


def test_an_array_is_read_when_asked_for_and_never_changed():
    x = np.ones((3, 3))
    centred = rf.expression("x - mean(x)", x=x)
    assert not centred.read().any()
    x[0, 0] = 10
    assert centred.read()[0, 0, 0] == 8
    assert x.sum() == 18


def test_windows_of_a_file_share_their_statistics(path):
    image, steps = rf.expression("a - mean(abs(a - mean(a)))", a=path), []
    halves = [image.read(((top, top + 20), (0, 50)), progress=steps.append) for top in (0, 20)]
    assert (steps[0].steps, steps[-1].steps) == (3, 1)
    assert_same(
        np.ma.concatenate(halves, axis=1),
        rf.expression("a - mean(abs(a - mean(a)))", a=path).read(),
    )


def test_a_dataset_that_has_no_path_is_read_in_place(path):
    with rasterio.open(path) as dataset, WarpedVRT(dataset, crs="EPSG:3857") as warped:
        assert_same(rf.open(warped).read(), warped.read(masked=True))


def test_xarray_out_is_georeferenced(path):
    array = rf.open(path).to_xarray()
    assert (array.rio.crs, array.rio.transform()) == (UTM, north_up())
    assert_same(array.sel(band="nir").values, VALUES[1])
    assert rf.open(array[:, 10:, 5:]).grid.transform == north_up(left=500_050, top=4_999_900)


def test_selecting_from_a_dataarray_keeps_names_and_places(tmp_path):
    turned = north_up() @ Affine.rotation(20)
    path = write_raster(tmp_path / "r.tif", VALUES.data, names=["red", "nir"], transform=turned)
    with rioxarray.open_rasterio(path) as theirs:
        for array in (theirs, rf.open(path).to_xarray()):
            part = rf.open(array[::-1, 2:, 3:])
            assert part.names == ("nir", "red")
            assert part.grid.transform.almost_equals(turned @ Affine.translation(3, 2))


def test_a_dask_backed_array_stays_lazy():
    values, computed = as_nan(random_image(0, (600, 600))), []
    lazy = dask.array.from_array(values, 300).map_blocks(
        lambda b: computed.append(1) or b, meta=values
    )
    result = rf.expression(
        "focal_mean(a) - mean(a)", a=xarray.DataArray(lazy, dims=("y", "x"))
    ).to_xarray(chunks=400)
    assert (result.data.numblocks, computed) == ((1, 2, 2), [])
    assert_same(result.values, oracle.focal(np.nanmean, values, 3) - np.nanmean(values), atol=1e-9)


def test_rioxarray_scale_and_nodata_are_honoured(path):
    with rasterio.open(path, "r+") as dataset:
        dataset.scales = [0.5, 0.5]
    for options in ({}, {"mask_and_scale": True}, {"chunks": 16}):
        with rioxarray.open_rasterio(path, **options) as array:
            assert_same(rf.open(array).read(), VALUES * 0.5)


def test_cancelling_stops_the_work_and_writes_nothing(path, tmp_path):
    stop, seen = threading.Event(), []

    def watch(progress):
        seen.append(progress.done)
        if progress.done == 3:
            stop.set()

    with pytest.raises(rf.CancelledError):
        rf.open(path).write(tmp_path / "b.tif", tile_size=8, progress=watch, cancel=stop)
    assert (seen[-1], list(tmp_path.iterdir())) == (3, [path])


def test_it_prints_nothing_and_changes_no_global_state(path, tmp_path, capfd):
    def state():
        cache = rasterio.env.get_gdal_config("GDAL_CACHEMAX")
        root = logging.getLogger()
        handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        return (
            cache,
            np.geterr(),
            root.level,
            root.handlers[:],
            handlers,
            dict(os.environ),
            warnings.filters[:],
        )

    bound = rf.Recipe.load("ssc").bind(before=path, after=VALUES)
    bound.write(tmp_path / "warm")  # libraries may add warning filters of their own on import
    before = state()
    bound.write(tmp_path / "out", tile_size=16)
    assert state() == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts handles through /proc")
def test_ten_thousand_calls_leak_no_handle_or_thread(path):
    ndvi, image = rf.compile("(n - r) / (n + r)"), rf.open(path)
    red = np.ones((4, 4))
    ndvi(n=image.nir, r=image.red).read()
    held = len(os.listdir("/proc/self/fd")), threading.active_count()
    for call in range(10_000):
        if call % 50:
            ndvi(n=red, r=red).read()
        else:
            ndvi(n=rf.open(path).nir, r=image.red).read(tile_size=32, threads=2)
    assert (len(os.listdir("/proc/self/fd")), threading.active_count()) <= held


@pytest.mark.parametrize(
    ("limits", "text"),
    [
        (rf.Limits(operators=["ndvi"]), "a.focal_mean()"),
        (rf.Limits(text_length=10), "a + 1 + 2 + 3"),
        (rf.Limits(nodes=20), " + ".join(["a"] * 30)),
        (rf.Limits(window=9), "a.focal_max(window=7).focal_max(window=7)"),
        (rf.Limits(pixels=1000), "a - mean(a)"),
        (rf.Limits(pixels=10_000), 'a.resample(to=0.1).resample(to=10, method="average")'),
    ],
)
def test_a_host_can_restrict_an_expression(path, limits, text):
    window = ((0, 8), (0, 8))
    assert rf.compile("ndvi(a)", limits=limits)(a=path).read(window).shape == (1, 8, 8)
    with pytest.raises(rf.LimitError):
        rf.abs(rf.compile(text, limits=limits)(a=path)[0] + 1).read(window)


def test_a_file_that_is_rewritten_never_meets_its_old_statistics(path):
    centred = rf.expression("a - mean(a)", a=path)
    centred.read()
    write_raster(path, np.ones((2, 40, 50)))
    with pytest.raises(rf.InputError, match="has changed"):
        centred.read()


def test_a_notebook_shows_a_thumbnail_and_the_grid(path):
    page = rf.open(path, bands=["<b>", "nir"])._repr_html_()
    assert "data:image/png;base64," in page
    assert "50 x 40 pixels of 10, EPSG:32633" in page
    assert "<b>" not in page


def test_graphviz_has_the_bands_the_operations_and_the_passes(cli, path):
    dot = cli("explain", "a.nir - mean(a.red)", "a=a.tif#red,nir", "--graphviz").out
    assert dot.startswith("digraph")
    assert (dot.count("subgraph"), dot.count('label="subtract"'), dot.count("a.tif\\nnir")) == (
        2,
        1,
        1,
    )


def test_an_installed_package_adds_operators_that_fuse(tmp_path, path):
    project = tmp_path / "project"
    project.mkdir()
    (project / "pyproject.toml").write_text(
        '[project]\nname = "extras"\nversion = "1"\n'
        '[project.entry-points."rasterflow.operators"]\nextras = "extras"\n'
    )
    (project / "extras.py").write_text(
        textwrap.dedent("""
        import numpy as np
        from rasterflow import extend as ext

        @ext.operator()
        def triple(x: ext.Bands) -> ext.Bands:
            return ext.pixel(ext.PixelOp("triple", lambda v: 3 * v), x)

        @ext.operator()
        def above(x: ext.Bands) -> ext.Bands:
            op = ext.WindowOp("above", lambda window, scratch: window[0, 1], radius=1)
            return x.map(lambda band: ext.window(op, [band], gives=ext.DOUBLE))

        class Peak(ext.Reducer):
            accumulate = staticmethod(lambda tile: np.nanmax(tile.bands[0]))
            merge = staticmethod(max)
            finish = staticmethod(float)

        @ext.operator()
        def peak(x: ext.Bands) -> ext.Bands:
            op = ext.ReduceOp("peak", Peak)
            return x.map(lambda band: ext.reduce(op, [band], gives=ext.STATISTIC))
        """)
    )
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run(
        [*install, "--target", tmp_path / "site", project], check=True, capture_output=True
    )
    settings = environment()
    settings["PYTHONPATH"] += os.pathsep + str(tmp_path / "site")

    def run(command):
        args = [command, "peak(above(triple(a.red) + 1))", f"a={path}"]
        return subprocess.check_output(
            [sys.executable, "-m", "rasterflow", *args], env=settings, text=True
        )

    assert float(run("eval")) == 3 * VALUES[0, :-1].max() + 1
    plan = run("explain")
    assert "Passes: 1," in plan
    assert "pixel   halo 1: triple, add" in plan
