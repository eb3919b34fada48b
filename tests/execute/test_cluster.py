"""A real scheduler and worker processes, on loopback."""

import os
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.execute import cluster
from rasterflow.grid.rect import Rect
from rasterflow.plan.tiling import Tiling
from rasterflow.recipe.library import SHIPPED
from tests.helpers import assert_same, north_up, random_image, read_raster, write_raster
from tests.recipe.examples import example_inputs
from tests.vectors import cells, write_features

pytestmark = pytest.mark.xdist_group("cluster")
RECIPES = [
    pytest.param(path.stem, marks=() if path.stem == "ssc" else pytest.mark.exhaustive)
    for path in sorted(SHIPPED.glob("*.yaml"))
]


@pytest.fixture(scope="module")
def client():
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **place) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def path(tmp_path):
    return write_raster(tmp_path / "a.tif", random_image(0, (2, 90, 110)).filled(0), nodata=0)


def test_statistics_windows_and_warps_give_the_threaded_result(client, path):
    text = 's = focal_mean(a).resample(to=7, method="bilinear"); (s - median(s)) / std(s)'
    assert_same(
        rf.expression(text, a=path).read(scheduler=client, tile_size=32),
        rf.expression(text, a=path).read(),
        atol=1e-6,
    )


def test_series_run_on_the_workers(client, tmp_path, monkeypatch):
    cube = random_image(0, (12, 90, 110))
    for day, pixels in enumerate(cube, 10):
        write_raster(
            tmp_path / f"2024-05-{day}.tif", pixels.filled(0), nodata=0, compress="deflate"
        )
    monkeypatch.setattr(cluster, "on_threads", None)
    text = "stack(s.median(), (s - s.mean()).max(), (s - s.map(mean)).min())"
    result = rf.expression(text, s=str(tmp_path / "*.tif")).read(scheduler=client, tile_size=32)
    anomalies = cube - cube.mean(0), cube - cube.mean((1, 2), keepdims=True)
    expected = [np.ma.median(cube, axis=0), anomalies[0].max(0), anomalies[1].min(0)]
    assert_same(result, expected, atol=1e-4)


def test_a_tif_is_one_file_and_a_vrt_is_written_by_the_workers(
    client, path, tmp_path, cli, monkeypatch
):
    monkeypatch.setattr("rasterflow.io.raster.vrt_sink.GeoTiffSink", None)  # in this process only
    for name in ("out.tif", "out.vrt"):
        options = ["--scheduler", client.scheduler.address, "--tile-size", "48", "-o", name]
        assert cli("eval", "a - 1", f"a={path}", *options).code == 0
        assert_same(read_raster(name), read_raster(path) - 1)
    assert {file.name for file in tmp_path.iterdir()} == {
        "a.tif",
        "out.tif",
        "out.vrt",
        "out.vrt.tiles",
    }


def test_a_read_error_on_a_worker_is_the_users_error(client, path):
    path.write_bytes(path.read_bytes()[:9000])
    image = rf.open(path)
    with pytest.raises(rf.InputError, match=r"a\.tif"):
        image.read(scheduler=client)


def test_a_deep_graph_reaches_the_workers(client):
    image = rf.expression(" + ".join(["a"] * 1500), a=np.ones((2, 2)))
    assert image.read(scheduler=client).min() == 1500


def test_a_cancelled_task_frees_its_worker(client, tmp_path):
    def endless(*_):
        (tmp_path / "begun").touch()
        while not (tmp_path / "over").exists():
            threading.Event().wait(0.05)

    reducer = type(
        "Endless", (ext.Reducer,), dict.fromkeys(ext.Reducer.__abstractmethods__, endless)
    )
    image = rf.open(np.ones((1, 1)))
    total = ext.reduce(ext.ReduceOp("endless", reducer), image.nodes, gives=ext.STATISTIC)
    cancel = SimpleNamespace(is_set=(tmp_path / "begun").exists)
    try:
        with pytest.raises(rf.CancelledError):
            (image + ext.Bands.of(total)).read(scheduler=client, cancel=cancel)
        for worker in client.nthreads():  # each has one thread
            assert client.submit(abs, -1, workers=[worker], pure=False).result(timeout=60) == 1
    finally:
        (tmp_path / "over").touch()


def test_a_million_tiles_make_few_tasks():
    program = rf.open(np.ones((1, 1)))._job({}).plan.steps[0].program
    tiling = Tiling(Rect(0, 0, 512_000, 512_000), 512, 512, 512 * 16, 0)
    size = cluster._tiles_per_task(SimpleNamespace(program=program, tiling=tiling), False)
    assert tiling.tile_count / size <= 4096
    assert list(tiling.tiles(999_999)) == [Rect(511_488, 511_488, 512_000, 512_000)]


def make_up_two_workers(client):
    """Dask nearly always replaces a worker that was killed."""
    try:
        client.wait_for_workers(2, timeout=20)
    except TimeoutError:
        client.cluster.scale(len(client.cluster.worker_spec) + 1)
        client.wait_for_workers(2, timeout=120)


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_gives_the_threaded_result_though_a_worker_is_killed(client, tmp_path, name):
    make_up_two_workers(client)
    victims = [min(client.run(os.getpid).values())]

    def kill_one(progress):
        if progress.done and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    recipe = rf.Recipe.load(name)
    bound = recipe.bind(example_inputs(recipe, tmp_path))
    expected = bound.compute()
    results = bound.compute(scheduler=client, tile_size=56, progress=kill_one)
    assert not victims
    assert expected["change"].any()
    for output, value in expected.items():
        if isinstance(value, np.ndarray):
            assert_same(results[output], value, rtol=1e-5, atol=1e-5)
        else:
            rows = zip(
                *(v if isinstance(v, list) else [v] for v in (results[output], value)), strict=True
            )
            assert all(row == pytest.approx(other, abs=1e-6) for row, other in rows), output


def test_local_starts_its_own_workers(cli, path):
    code, out, _ = cli("eval", "sum(a[0])", f"a={path}", "--scheduler", "local", "--threads", "1")
    assert (code, int(out)) == (0, read_raster(path)[0].sum())


def test_a_series_by_zone_is_as_on_threads_though_most_tiles_are_skipped(client, path, tmp_path):
    far = write_raster(tmp_path / "b.tif", np.ones((2, 9, 9), "uint16"), transform=north_up(left=0))
    scenes = rf.Collection([path, far], dates=["2024-01-01", "2024-02-01"])
    zones = write_features(tmp_path / "z.gpkg", [cells(30, 30, 40, 35), cells(100, 80, 101, 81)])
    table = rf.zonal_table(scenes, zones)
    rows = table.compute(scheduler=client, tile_size=32)
    assert [row["pixels"] for row in rows] == [50, 0, 1, 0]
    assert rows == rf.zonal_table(scenes, zones).compute(tile_size=32)
