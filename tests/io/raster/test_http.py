"""Remote reads, from a plain HTTP server on loopback in a process of its own."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import rasterio

import rasterflow as rf
from tests.helpers import assert_same, random_image, write_raster
from tests.io.raster.serving import requests_in, served

VALUES = random_image(0, (1024, 1024), masked=0, high=60000).data


@pytest.fixture
def serve(tmp_path):
    """Starts a server that fails its first range requests. Gives the URL of a tiled file."""
    write_raster(tmp_path / "a.tif", VALUES, tiled=True, compress="deflate")
    with ExitStack() as servers:
        yield lambda **faults: servers.enter_context(served(tmp_path, **faults)).url("a.tif")


def test_a_window_fetches_only_its_ranges(serve, tmp_path):
    assert_same(rf.open(serve()).read(((300, 400), (0, 100))), VALUES[300:400, :100])
    sent = sum(len(each.sent) for each in requests_in(tmp_path))
    assert sent < (tmp_path / "a.tif").stat().st_size / 4


@pytest.mark.parametrize("spared", [0, 1])
def test_a_passing_failure_is_retried(serve, spared):
    assert_same(rf.open(serve(failures=2, spared=spared)).read(), VALUES)


def test_a_lasting_failure_is_an_error_that_keeps_secrets(serve):
    with pytest.raises(rf.InputError) as refusal:
        rf.open(serve(failures=10_000, spared=1) + "?token=secret").read()
    assert "secret" not in str(refusal.value)


def test_a_summary_holds_no_credentials_and_its_urls_need_a_flag(serve, cli, tmp_path):
    url = serve()
    signed = url.replace("://", "://me:secret@") + "?token=secret,2"
    assert cli("run", "ssc", f"before={signed}", f"after={url}", "-o", "out").code == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["inputs"]["before"]["paths"] == [
        url
    ]
    assert not any(b"secret" in file.read_bytes() for file in (tmp_path / "out").iterdir())

    before = len(requests_in(tmp_path))
    code, _, err = cli("run", "out/summary.json", "-o", "again")
    assert (code, "--allow-urls" in err, len(requests_in(tmp_path))) == (2, True, before)
    assert cli("run", "out/summary.json", "-o", "again", "--allow-urls").code == 0
    with rasterio.open("again/correlation.tif") as dataset:
        assert dataset.read().min() == 1


def with_token(work):
    """On a side thread, where rasterio's options are that thread's alone."""

    def run():
        with rasterio.Env(GDAL_HTTP_HEADERS="Authorization: Bearer ok"):
            return work()

    with ThreadPoolExecutor(1) as side:
        return side.submit(run).result()


def under(folder, url):
    return url.replace("/a.tif", f"/{folder}/a.tif")


@pytest.mark.parametrize("threads", [1, 2])
def test_options_from_a_side_thread_reach_its_workers(serve, threads):
    url = under("private", serve())
    assert_same(with_token(lambda: rf.open(url).read(threads=threads)), VALUES)


def test_options_go_with_a_lazy_array_and_stay_on_no_thread(serve):
    first, second = (under("private", serve()) for _ in range(2))
    array = with_token(lambda: rf.open(first).to_xarray(chunks=512))
    assert_same(array.compute(scheduler="synchronous").values, VALUES)
    with pytest.raises(rf.InputError, match=r"refused access \(HTTP 403\)"):
        rf.open(second)


@pytest.mark.xdist_group("cluster")
def test_options_reach_dask_workers(serve):
    url = under("private", serve())
    assert_same(with_token(lambda: rf.open(url).read(scheduler="local", threads=1)), VALUES)


def test_a_refusal_in_mid_file_is_not_called_damage(serve):
    with pytest.raises(rf.InputError, match="refused") as refusal:
        rf.open(under("expiring", serve())).read()
    assert "damaged" not in str(refusal.value)
