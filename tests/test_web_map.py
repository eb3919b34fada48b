"""The example in docs/web_map.py, as a real process on loopback."""

import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
from PIL import Image

from tests.helpers import environment, write_raster

pytestmark = pytest.mark.xdist_group("web_map")

SCRIPT = Path(__file__).parents[1] / "docs" / "web_map.py"
RAMP = np.add.outer(np.arange(300), np.arange(400)).astype("uint16")  # 0 is its nodata


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    path = write_raster(tmp_path_factory.mktemp("map") / "a.tif", RAMP, nodata=0)
    command = [sys.executable, SCRIPT, f"a={path}", "--port", "0"]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as server:
        try:
            url = urlsplit(server.stdout.readline().strip())
            assert url.hostname == "127.0.0.1"
            yield url.netloc
        finally:
            server.terminate()


def get(address, path, text=""):
    connection = HTTPConnection(address, timeout=120)
    try:
        connection.request("GET", f"{path}?{urlencode({'q': text})}")
        reply = connection.getresponse()
        return reply.status, reply.read()
    finally:
        connection.close()


def tile(address, text, level, row, column):
    status, body = get(address, f"/tiles/{level}/{row}/{column}.png", text)
    assert status == 200, body
    return np.asarray(Image.open(io.BytesIO(body)))


def test_the_page_needs_nothing_from_elsewhere(address):
    status, page = get(address, "/")
    assert (status, b"/tiles/" in page, b"://" in page) == (200, True, False)


def test_tiles_fetched_together_make_the_whole_result(address):
    text = "a > mean(a)"
    assert json.loads(get(address, "/layer", text)[1]) == {"width": 400, "height": 300, "top": 1}
    with ThreadPoolExecutor(4) as pool:
        tiles = list(pool.map(lambda n: tile(address, text, 0, *divmod(n, 2)), range(4)))
    whole = np.vstack([np.hstack(tiles[:2]), np.hstack(tiles[2:])])
    expected = np.zeros((512, 512, 4), "uint8")
    expected[:300, :400, :3] = 255 * (RAMP[RAMP > 0].mean() < RAMP)[..., None]
    expected[:300, :400, 3] = 255 * (RAMP > 0)
    np.testing.assert_array_equal(whole, expected)


def test_the_top_level_shows_it_all_stretched(address):
    rgba = tile(address, "a", 1, 0, 0)
    halved = RAMP[1::2, 1::2]
    low, high = np.percentile(halved, (2, 98))
    np.testing.assert_allclose(
        rgba[:150, :200, 0], np.interp(halved, (low, high), (0, 255)), atol=1
    )
    assert np.count_nonzero(rgba[..., 3]) == halved.size


@pytest.mark.parametrize(
    ("path", "text", "said"),
    [
        ("/layer", "a + c", "`c` is not defined"),
        ("/layer", "1 + 2", "not an image"),
        ("/layer", "segment(a)", "not allowed"),
        ("/layer", "focal_mean(a, window=99)", "the limit is 51"),
        ("/layer", "a" + " + a" * 300, "1,000"),
        ("/tiles/0/9/9.png", "a", "no pixel"),
        ("/tiles/2/0/0.png", "a", "top level is 1"),
    ],
)
def test_a_bad_request_is_told_why(address, path, text, said):
    status, body = get(address, path, text)
    assert (status, said in body.decode()) == (400, True), body
