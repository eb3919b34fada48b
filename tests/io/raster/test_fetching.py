"""What is fetched of a remote GeoTIFF, by the server's own log."""

import itertools
import signal
import threading

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from PIL import Image
from rasterio.rpc import RPC

import rasterflow as rf
from rasterflow.io.remote import mount, store
from tests.helpers import assert_same, north_up, random_image, write_raster
from tests.io.raster.serving import served

VALUES = random_image(0, (1024, 1024), masked=0, high=60000).data
HEAD = 32 << 10


def write_cog(path, values=VALUES, mask=None, compress="deflate", **profile):
    plain = write_raster(path.with_suffix(".plain"), values, **profile)
    if mask is not None:
        with rasterio.open(plain, "r+") as dataset:
            dataset.write_mask(~mask)
    rasterio.shutil.copy(plain, path, driver="COG", blocksize=256, compress=compress, level=1)
    return path


@pytest.fixture
def server(tmp_path):
    write_cog(tmp_path / "a.tif")
    with served(tmp_path) as started:
        yield started


def bytes_sent(server):
    return sum(len(each.sent) for each in server.requests())


def assert_nothing_came_twice(server):
    sent = sorted((r.name, r.sent.start, r.sent.stop) for r in server.requests() if r.sent)
    assert len(sent) > 1
    assert all(a[0] != b[0] or a[2] <= b[1] for a, b in itertools.pairwise(sent))


@pytest.mark.parametrize(("form", "count"), [("{}", 3), ("/vsicurl/{}", 3), ("{}?sig=a/b", 1)])
def test_a_cog_opens_in_three_requests(server, form, count):
    assert rf.open(form.format(server.url("a.tif"))).shape == (1, 1024, 1024)
    assert len(server.requests()) == count


def test_the_command_line_makes_no_more(server, cli):
    assert cli("info", server.url("a.tif")).code == 0
    assert len(server.requests()) == 3


@pytest.mark.parametrize(
    "options",
    [{"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}, {"CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".tif"}],
)
def test_gdals_options_can_rule_sidecars_out(server, options):
    with rasterio.Env(**options):
        rf.open(server.url("a.tif"))
    assert len(server.requests()) == 1


def test_a_cogs_aux_xml_overrules_it(server, tmp_path):
    (tmp_path / "a.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1"><NoDataValue>{VALUES[0, 0]}</NoDataValue>'
        "<Description>nir</Description></PAMRasterBand></PAMDataset>"
    )
    image = rf.open(server.url("a.tif"))
    assert len(server.requests()) == 3
    assert_same(image.nir.read(), np.ma.masked_equal(VALUES, VALUES[0, 0]))


def test_a_cogs_external_mask_is_used(server, tmp_path):
    other = write_raster(tmp_path / "other.tif", VALUES)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(other, "r+") as dataset:
        dataset.write_mask(VALUES < 30000)
    (tmp_path / "other.tif.msk").rename(tmp_path / "a.tif.msk")
    assert_same(rf.open(server.url("a.tif")).read(), np.ma.masked_greater_equal(VALUES, 30000))


def test_a_world_file_places_a_tiff_that_has_no_place(server, tmp_path):
    Image.fromarray(np.ones((9, 9), "uint8")).save(tmp_path / "bare.tif")
    (tmp_path / "bare.tfw").write_text("10\n0\n0\n-10\n105\n895\n")
    assert rf.open(server.url("bare.tif")).grid.transform == north_up(left=100, top=900)


def test_a_placed_tiff_that_is_no_cog_has_its_rpcs_found(server, tmp_path):
    terms = {f"{a}_{b}_coeff": [1] + [0] * 19 for a in ("line", "samp") for b in ("num", "den")}
    ranges = itertools.product(("height", "lat", "long", "line", "samp"), ("off", "scale"))
    rpcs = RPC(**terms, **{f"{name}_{kind}": 7 for name, kind in ranges})
    write_raster(tmp_path / "other.tif", VALUES[:9, :9], rpcs=rpcs, rpb=True)
    (tmp_path / "other.RPB").rename(tmp_path / "b.RPB")
    write_raster(tmp_path / "b.tif", VALUES[:9, :9])
    with rasterio.open(rf.open(server.url("b.tif")).write(tmp_path / "out.tif")) as written:
        assert written.rpcs.lat_off == 7
    assert len(server.requests()) == 3 + 7


def test_a_sidecar_that_fails_is_not_taken_for_absent(tmp_path):
    write_cog(tmp_path / "a.tif")
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset/>")
    with served(tmp_path, spared=1, failures=99) as server, rasterio.Env(GDAL_HTTP_MAX_RETRY=0):
        with pytest.raises(rf.InputError, match=r"aux\.xml: HTTP 503"):
            rf.open(server.url("a.tif"))
        assert len(server.requests()) <= 4


def test_a_server_may_fail_for_whatever_it_lacks(server):
    with rasterio.Env(GDAL_HTTP_MAX_RETRY=0):
        assert_same(rf.open(server.url("brittle/a.tif")).read(), VALUES)


def test_a_server_may_redirect_only_once_the_file_is_open(server):
    assert_same(rf.open(server.url("moving/a.tif")).read(), VALUES)


def test_ctrl_c_while_gdal_reads_a_header_is_not_lost(server, monkeypatch):
    start, handler = mount._Handle.__init__, signal.getsignal(signal.SIGINT)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        start(*arguments)

    image = rf.open(server.url("a.tif"))
    monkeypatch.setattr(mount._Handle, "__init__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rf.open(server.url("a.tif"), overview_level=0)
    assert signal.getsignal(signal.SIGINT) is handler
    monkeypatch.undo()
    assert_same(image.read(), VALUES)


@pytest.mark.parametrize(
    ("text", "storing"),
    [
        ("a - mean(a)", {"mask": VALUES < 999, "compress": "lzw"}),
        ("focal_mean(a, window=5) > mean(a)", {}),
        ("resample(a, to=13)", {}),
    ],
)
def test_no_byte_is_fetched_twice(server, tmp_path, text, storing):
    local = write_cog(tmp_path / "b.tif", **storing)
    pixels = rf.expression(text, a=server.url("b.tif")).read(memory="1MB", threads=2)
    assert_same(pixels, rf.expression(text, a=local).read(), atol=0.01)
    assert_nothing_came_twice(server)
    assert len(server.requests()) < 3 + 16  # it has 16 blocks


def test_a_long_block_under_many_tiles_is_fetched_once(server, monkeypatch):
    monkeypatch.setattr("rasterflow.io.remote.download._LONGEST_RUN", 1)
    assert_same(rf.open(server.url("a.tif")).read(tile_size=100), VALUES)
    assert_nothing_came_twice(server)


def test_neighbouring_blocks_share_a_request(server):
    assert_same(rf.open(server.url("a.tif")).read(), VALUES)
    assert len(server.requests()) <= 3 + 3


def test_the_bytes_between_two_requests_need_none_of_their_own(server):
    rf.open(server.url("a.tif")).read()
    _, *ends = sorted((r.sent.start, r.sent.stop) for r in server.requests() if len(r.sent) > 99)
    assert len(ends) > 1
    assert all(before[1] == after[0] for before, after in itertools.pairwise(ends))


def test_only_the_bands_and_the_window_are_fetched(server, tmp_path):
    bands = np.stack([VALUES, VALUES[::-1], VALUES.T])
    write_raster(tmp_path / "b.tif", bands, tiled=True, interleave="band")
    pixels = rf.open(server.url("b.tif"))[1].read(((256, 512), (512, 768)))
    assert_same(pixels, bands[1, 256:512, 512:768])
    assert bytes_sent(server) == HEAD + 256 * 256 * VALUES.itemsize


def test_bytes_that_made_room_for_others_are_fetched_again(server, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 0)
    monkeypatch.setattr(store, "_LEAST_SEGMENT_BYTES", 1)
    monkeypatch.setattr(store, "_SEGMENTS", 4)
    monkeypatch.setattr("rasterflow.io.remote.download._LONGEST_RUN", 1)
    image = rf.open(server.url("a.tif"))
    assert_same((image - rf.mean(image)).read(tile_size=128), VALUES - VALUES.mean(), atol=0.01)
    assert bytes_sent(server) > 1.2 * VALUES.nbytes


def most_in_flight(server):
    return max(each.in_flight for each in server.requests())


def test_one_thread_has_many_requests_in_flight(tmp_path):
    write_raster(tmp_path / "a.tif", np.tile(VALUES, (4, 1)), tiled=True)
    with (
        served(tmp_path, gather=8) as server,
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
    ):
        rf.open(server.url("a.tif")).read(((0, 4096), (0, 256)), threads=1)
    assert most_in_flight(server) >= 8


@pytest.mark.parametrize("failure", ["cut", "short"])
def test_a_reply_that_breaks_off_is_fetched_again_or_is_an_error(tmp_path, failure):
    write_cog(tmp_path / "a.tif", compress="none")
    with rasterio.Env(GDAL_HTTP_RETRY_DELAY=0.01):
        with served(tmp_path, spared=1, failures=2, failure=failure) as server:
            assert_same(rf.open(server.url("a.tif")).read(), VALUES)
        with served(tmp_path, spared=1, failures=99, failure=failure) as server:
            image = rf.open(server.url("a.tif"))
            with pytest.raises(rf.InputError, match=r"Cannot fetch .*a\.tif"):
                image.read()


@pytest.mark.parametrize("etags", [0, 1])
@pytest.mark.parametrize("place", ["a.tif", "moved/a.tif"])
@pytest.mark.parametrize("side", [16, 1024])
def test_a_file_that_changes_gives_no_stale_pixels(tmp_path, etags, place, side):
    first, second = VALUES[:side, :side], VALUES[::-1][:side, :side]
    write_cog(tmp_path / "a.tif", first, compress="none")
    with served(tmp_path, etags=etags) as server:
        image = rf.open(server.url(place))
        for _ in range(2):
            assert_same(image.read(), first)
        write_cog(tmp_path / "a.tif", second, compress="none")
        with pytest.raises(rf.InputError, match="has changed since it was opened"):
            image.read()
        assert_same(rf.open(server.url(place)).read(), second)


def test_a_file_that_changes_before_its_first_run_is_noticed(server, tmp_path):
    image = rf.open(server.url("a.tif"))
    write_cog(tmp_path / "a.tif", VALUES.T)
    with pytest.raises(rf.InputError, match="has changed since it was opened"):
        image.read()


def test_a_server_that_ignores_ranges_serves_only_small_files(server, tmp_path):
    write_cog(tmp_path / "b.tif", VALUES[:300, :300])
    assert_same(rf.open(server.url("whole/b.tif")).read(), VALUES[:300, :300])
    with pytest.raises(rf.InputError, match="Range downloading not supported"):
        rf.open(server.url("whole/a.tif")).read()


@pytest.mark.parametrize("others", ["A: b,{}", "Accept: a, b\r\n{}"])
def test_several_headers_are_sent_with_the_range(server, others):
    with rasterio.Env(GDAL_HTTP_HEADERS=others.format("Authorization: Bearer ok")):
        rf.open(server.url("private/a.tif"))
    assert len(server.requests()) == 3


def test_a_cancelled_run_leaves_its_requests_unsent(tmp_path, monkeypatch):
    monkeypatch.setattr("rasterflow.io.remote.download._LONGEST_REQUEST", 2000)
    write_cog(tmp_path / "a.tif")
    cancel = threading.Event()
    with served(tmp_path, delay=0.1) as server:
        image = rf.open(server.url("a.tif"))
        threading.Timer(0.2, cancel.set).start()
        with pytest.raises(rf.CancelledError):
            image.read(cancel=cancel)
        rf.open(server.url("a.tif"))  # its probes wait behind whatever is still to be sent
    assert bytes_sent(server) < VALUES.nbytes * 0.9


def items_on(server, count, **properties):
    """Each has one band, whose file is the first one's plus its number."""
    for number in range(count):
        write_cog(server.folder / f"2024-05-{number + 1:02}.tif", VALUES[:300, :300] + number)
    return [
        {
            "id": file.stem,
            "properties": {"datetime": f"{file.stem}T10:00:00Z", **properties},
            "assets": {"red": {"href": server.url(file.name)}},
        }
        for file in sorted(server.folder.glob("2024-*.tif"))
    ]


@pytest.mark.parametrize("kind", ["known items", "other items", "URLs"])
def test_a_series_fetches_its_headers_together_and_then_its_blocks(tmp_path, kind):
    known = {"s2:product_type": "S2MSI2A", "s2:processing_baseline": "03.00"}
    with served(tmp_path, gather=9) as server:
        items = items_on(server, 9, **(known if kind == "known items" else {}))
        urls = [item["assets"]["red"]["href"] for item in items]
        median = rf.Collection(urls if kind == "URLs" else items).map(rf.raw).median()
        assert_same(median.read(threads=1), VALUES[:300, :300] + 4)
    assert max(each.in_flight for each in server.requests() if each.sent == range(HEAD)) == 9
    assert len(server.requests()) == 9 * (3 + 1)
    assert_nothing_came_twice(server)


def test_twins_keep_their_own_sidecars(server, tmp_path):
    write_cog(tmp_path / "b.tif", VALUES.T)
    (tmp_path / "b.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    rf.open(server.url("a.tif"))
    assert_same(rf.open(server.url("b.tif")).read(), VALUES.T * 2.0)
