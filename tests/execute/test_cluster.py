"""A real scheduler and worker processes, on loopback."""

import os
import signal
import sys
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import rasterio
from distributed import Client, LocalCluster
from rasterio.vrt import WarpedVRT

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.execute import cluster, run
from rasterflow.execute.tasks import TileWork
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
        # Or the timer that one kill sets may close the nanny while it mends a later one.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **place) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def path(tmp_path):
    return write_raster(tmp_path / "a.tif", random_image(0, (2, 90, 110)).filled(0), nodata=0)


def notices(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "rasterflow"]


def test_a_function_of_fixed_blocks_gives_the_threaded_result(client, path, caplog):
    op = ext.TileOp("less", lambda tile, mean: [tile.bands[0].cumsum(1) - mean], halo=2, block=40)
    image = rf.open(path)[0]
    nodes = ext.tiled(op, image.nodes, image.mean(), gives=[ext.SINGLE])
    result = rf.open(ext.Bands.of(nodes))
    assert_same(result.read(scheduler=client, tile_size=32), result.read())
    assert not notices(caplog)


def test_a_forest_and_a_users_model_give_the_threaded_result(client, path, caplog):
    image = rf.open(path)
    doubled = rf.predict(image, lambda rows: 2 * rows)
    result = rf.random_forest(doubled, image[0] > image[1], trees=5, output="confidence")
    assert_same(result.read(scheduler=client, tile_size=32), result.read())
    assert not notices(caplog)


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
    monkeypatch.setattr(run, "on_threads", None)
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


REGIONS = "s = focal_mean(a[0]); n = connected_components(s > mean(s)); s * n / max(n)"


def test_passes_and_regions_share_spills_on_the_workers(
    client, path, tmp_path, monkeypatch, caplog
):
    expected = rf.expression(REGIONS, a=path).read(tile_size=32)
    monkeypatch.setattr(run, "on_threads", None)
    monkeypatch.setattr("rasterflow.execute.regions._Workspace", None)  # in this process only
    spills = set()

    def note_spills(_):
        spills.update(tmp_path.glob(".*/*.spill"))

    image = rf.expression(REGIONS, a=path)
    image.write(tmp_path / "out.tif", scheduler=client, tile_size=32, progress=note_spills)
    assert read_raster(tmp_path / "out.tif").data.tobytes() == expected.data.tobytes()
    assert len(spills) == 4  # s, two inputs, and n
    assert not list(tmp_path.glob(".*")) + notices(caplog)
    assert image.explain(scheduler=client).count("keep") == image.explain().count("keep")


def test_a_notice_on_a_worker_reaches_the_client(client, path, caplog):
    rf.expression("distance(a[0] < 0)", a=path).read(scheduler=client)
    assert notices(caplog) == ["distance() is masked, because its mask is true nowhere."]


@contextmanager
def blind(client, to=""):
    """One worker is as if on another machine, for the folders whose paths have this text."""

    def patch(text):
        from rasterflow.execute import tasks

        access = os.access if text is None else lambda folder, _: text not in str(folder)
        tasks.os = SimpleNamespace(access=access, R_OK=os.R_OK, W_OK=os.W_OK, X_OK=os.X_OK)

    client.wait_for_workers(2, timeout=120)
    client.run(patch, to, workers=[min(client.nthreads())])
    try:
        yield
    finally:
        client.run(patch, None)


def test_with_no_shared_folder_the_client_says_what_it_takes_on(client, path, tmp_path, caplog):
    image = rf.expression(REGIONS, a=path)
    with blind(client):
        image.write(tmp_path / "out.vrt", scheduler=client, tile_size=32)
    assert_same(read_raster(tmp_path / "out.vrt"), image.read())
    (said,) = notices(caplog)
    assert all(words in said for words in (str(tmp_path), "on the client", "--spill-folder"))
    with blind(client):
        rf.open(path).write(tmp_path / "copy.vrt", scheduler=client, tile_size=32)
    assert_same(read_raster(tmp_path / "copy.vrt"), read_raster(path))
    assert notices(caplog)[1].startswith("The client writes the tiles")


def test_workers_that_do_not_see_the_output_share_another_folder(client, path, tmp_path, caplog):
    with blind(client, to="private"):
        rf.expression(REGIONS, a=path).write(tmp_path / "private/out.tif", scheduler=client)
    assert not notices(caplog)


def test_the_client_finishes_a_pass_that_a_late_worker_cannot(client, path, caplog):
    image = rf.expression(REGIONS, a=path)
    with ExitStack() as stack:

        def blind_one(now):
            if (now.step, now.done) == (1, 0):
                stack.enter_context(blind(client))

        pixels = image.read(scheduler=client, tile_size=16, progress=blind_one)
    assert_same(pixels, rf.expression(REGIONS, a=path).read())
    assert ["a worker that has joined" in said for said in notices(caplog)] == [True]


def test_an_open_dataset_is_read_by_the_client_which_says_so_once(client, path, caplog):
    with rasterio.open(path) as file, WarpedVRT(file) as dataset:
        image = rf.expression("a - mean(a)", a=dataset)
        assert "run on the client" in image.explain(scheduler=client)
        assert "client" not in image.explain()
        assert_same(image.read(scheduler=client), image.read())
    assert ["Give it by its path" in said for said in notices(caplog)] == [True]


def test_scenes_that_share_a_series_say_that_they_stay(client, tmp_path, caplog):
    for day, pixels in enumerate(random_image(0, (12, 9, 11)), 10):
        write_raster(tmp_path / f"2024-05-{day}.tif", pixels.filled(0), nodata=0)
    anomalies = rf.expression("s - s.mean()", s=str(tmp_path / "*.tif"))
    anomalies.read(scheduler=client)
    (said,) = notices(caplog)
    assert "through time" in said
    assert said in anomalies.explain(scheduler=client)


def region_of(path, algorithm):
    image = rf.open(path)[0]
    op = ext.RegionOp("plain", algorithm)
    return image * 0 + ext.Bands.of(ext.region(op, image.nodes, gives=image.nodes[0].type))


def test_what_cannot_be_pickled_runs_on_the_client(client, path, caplog):
    lock = threading.Lock()

    def copy(workspace):
        with lock:
            workspace.out[:] = workspace.bands[0]

    assert_same(region_of(path, copy).read(scheduler=client), read_raster(path)[0])
    assert ["cannot be sent to a worker" in said for said in notices(caplog)] == [True]


@pytest.mark.exhaustive
def test_a_region_that_kills_workers_runs_on_the_client(client, path, caplog):
    here = os.getpid()

    def copy(workspace):
        if os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        workspace.out[:] = workspace.bands[0]

    assert_same(region_of(path, copy).read(scheduler=client), read_raster(path)[0])
    assert ["workers died" in said for said in notices(caplog)] == [True]


def test_a_run_says_that_it_waits_for_a_worker(path, monkeypatch, caplog):
    monkeypatch.setattr("rasterflow.execute.task_queue.PATIENCE_SECONDS", 0)
    said = SimpleNamespace(is_set=lambda: "no workers" in caplog.text)
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **place) as empty, pytest.raises(rf.CancelledError):
        rf.open(path).read(scheduler=empty.scheduler_address, cancel=said)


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
    work = TileWork(SimpleNamespace(program=program, tiling=tiling), None, [], merges=True)
    size = cluster.tiles_per_task(work, threads=2)
    assert tiling.tile_count / size <= 4096
    assert list(tiling.tiles(999_999)) == [Rect(511_488, 511_488, 512_000, 512_000)]


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_gives_the_threaded_result_though_a_worker_is_killed(client, tmp_path, name):
    client.wait_for_workers(2, timeout=120)
    # After a short run, the scheduler may not yet know of the last test's victim.
    victims = [min(client.run(os.getpid, on_error="ignore").values())]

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


def test_local_starts_its_own_workers(cli, path, tmp_path, monkeypatch):
    (tmp_path / "signal.py").write_text("raise SystemExit('a file of the user has been run')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(filter(None, sys.path)))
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
