"""What a run takes up from an interrupted one, and what it must not."""

import logging
import os
import pickle
import shutil
import tempfile
import threading
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.execute import journal
from rasterflow.io.raster import geotiff_sink
from rasterflow.io.staging import Staging
from tests.execute.interrupted import EAGER
from tests.helpers import assert_same, random_image, read_raster, write_raster

PIXELS = random_image(0, (64, 96))
TEXT = "s = focal_mean(a); s - mean(s)"  # two passes of 24 tiles, and a spill
OPTIONS = {"tile_size": 16, "threads": 2}
VRT = """<VRTDataset rasterXSize="96" rasterYSize="64"><VRTRasterBand dataType="Float32" band="1">
<ComplexSource><SourceFilename relativeToVRT="1">{}</SourceFilename><UseMaskBand>true</UseMaskBand>
</ComplexSource></VRTRasterBand></VRTDataset>"""
SETTINGS = SimpleNamespace(gain=1)


@pytest.fixture(autouse=True)
def _long_runs(monkeypatch, tmp_path, _runs_are_short):
    for name, value in EAGER.items():
        monkeypatch.setattr(journal, name, value)
    monkeypatch.setattr("rasterflow.execute.spill_files._SMALL_BYTES", 0)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.chdir(tmp_path)
    write_raster("a.tif", PIXELS.filled(0), nodata=0)


def lazy(text=TEXT):
    return rf.expression(text, a="a.tif")


def interrupt(method, *args, at=(2, 10), **options):
    stop = threading.Event()

    def advance(now):
        if now.activity == "computing" and (now.step, now.done) >= at:
            stop.set()

    with pytest.raises(rf.CancelledError):
        method(*args, cancel=stop, progress=advance, **OPTIONS | options)


def start_of(method, *args, **options):
    """Runs it to its end, and gives the step and the tile at which it began."""
    seen = []
    method(*args, progress=seen.append, **OPTIONS | options)
    return next((now.step, now.done) for now in seen if now.activity != "compiling")


def leftovers(folder):
    return [*folder.glob("tmp/*"), *folder.rglob(".*")]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"out.{end}", {}) for end in ("tif", "cog", "png")),
        ("direct.tif", {}),
        ("direct.cog", {}),
        ("out.tif", {"creation_options": {"compress": "lzw", "tiled": "no", "tfw": "yes"}}),
    ],
)
def test_a_resumed_file_has_the_bytes_of_an_uninterrupted_one(tmp_path, monkeypatch, name, options):
    if name.startswith("direct"):
        monkeypatch.setattr(geotiff_sink, "LEAST_DIRECT_BYTES", 0)
    lazy().write(f"whole/{name}", **OPTIONS, **options)
    interrupt(lazy().write, f"parts/{name}", **options)
    assert not (tmp_path / "parts" / name).exists()
    assert start_of(lazy().write, f"parts/{name}", **options) == (2, 10)
    whole, parts = (
        {f.name: f.read_bytes() for f in tmp_path.glob(f"{n}/*")} for n in ("whole", "parts")
    )
    assert parts == whole
    assert not leftovers(tmp_path)


@pytest.mark.parametrize("name", ["out.tif", "out.cog"])
def test_a_file_that_was_being_finished_is_finished_again(tmp_path, monkeypatch, name):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(geotiff_sink, "LEAST_DIRECT_BYTES", 0)
    expected = lazy().write(f"whole/{name}", **OPTIONS).read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(geotiff_sink, "check_whole", press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            lazy().write(name, **OPTIONS)
    seen = []
    assert lazy().write(name, progress=seen.append, **OPTIONS).read_bytes() == expected
    assert not seen + leftovers(tmp_path)


@pytest.mark.parametrize("name", ["out.vrt", "out.nc", "out.zarr"])
def test_other_formats_resume(tmp_path, name):
    interrupt(lazy().write, name)
    assert start_of(lazy().write, name) == (2, 10)
    assert_same(rf.open(name).read(), lazy().read())
    assert not list(tmp_path.glob("tmp/*")) + list(tmp_path.glob(".*"))


@pytest.mark.parametrize("output", ["dates/", "dates/{date}.vrt", "cube.nc"])
def test_the_scenes_that_were_finished_are_kept(tmp_path, output):
    cube = random_image(1, (4, 32, 48))
    for day, pixels in enumerate(cube, 10):
        write_raster(f"2024-05-{day}.tif", pixels.filled(0), nodata=0)
    anomalies = rf.expression("s - s.mean()", s="2024-*.tif")
    interrupt(anomalies.write, output, at=(3, 2))
    assert start_of(anomalies.write, output) == (3, 2)
    files = sorted(file for file in tmp_path.glob("dates/*") if file.is_file())
    written = np.ma.stack([*map(read_raster, files)]) if files else rf.open(output).read()
    assert_same(written, cube - cube.mean(0), atol=1e-4)
    assert not leftovers(tmp_path)


class Scatter(ext.Reducer):
    """The sum of squares about the mean, in two looks."""

    def __init__(self, mean=None):
        self.mean = mean

    def accumulate(self, tile):
        values = tile.bands[0][~np.isnan(tile.bands[0])].astype(float)
        return np.array([len(values), values.sum(), np.square(values - (self.mean or 0)).sum()])

    def merge(self, first, second):
        return first + second

    def finish(self, state):
        return Scatter(state[1] / state[0]) if self.mean is None else float(state[2])


def test_a_statistic_that_is_only_printed_resumes_in_its_second_look(tmp_path):
    def scatter():
        op, image = ext.ReduceOp("scatter", Scatter, repeats=True), rf.open("a.tif")
        return rf.mean(image) * 0 + ext.Bands.of(ext.reduce(op, image.nodes, gives=ext.STATISTIC))

    def stop_in_the_second(now):
        seen.append(now.done * (now.activity == "computing"))
        if seen.count(5) == 2:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        scatter().compute(progress=stop_in_the_second, **OPTIONS)
    seen.clear()
    result = scatter().compute(progress=seen.append, **OPTIONS)
    assert result == pytest.approx(PIXELS.var() * PIXELS.count())
    assert [now.done for now in seen] == list(range(5, 25))
    assert not leftovers(tmp_path)


def test_the_notices_of_skipped_steps_are_given_again(caplog):
    text = "unmask(distance(a < 0)) + a"
    interrupt(lazy(text).write, "out.tif", at=(3, 1))
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        assert start_of(lazy(text).write, "out.tif") == (3, 1)
    assert [message.split()[0] for message in caplog.messages] == ["Resuming", "distance()"]


def rewrite_input_as_cp_would(folder, _):
    status = os.stat("a.tif")
    write_raster("b.tif", PIXELS[::-1].filled(0), nodata=0)
    shutil.copyfile("b.tif", "a.tif")
    os.utime("a.tif", ns=(status.st_atime_ns, status.st_mtime_ns))


def zeroing(pattern):
    def damage(folder, _):
        file = min(folder.glob(pattern))
        content = file.read_bytes()
        file.write_bytes(content[:-50] + bytes(40) + content[-10:])

    return damage


def next_version(_, monkeypatch):
    monkeypatch.setattr("rasterflow.api.workplace.VERSION", "99")


@pytest.mark.parametrize(
    ("change", "text", "options"),
    [
        (None, TEXT.replace("-", "+"), {}),
        (None, TEXT.replace("(a)", "(a, window=5)"), {}),
        (None, TEXT, {"tile_size": 32}),
        (None, TEXT, {"creation_options": {"compress": "none"}}),
        (rewrite_input_as_cp_would, TEXT, {}),
        (next_version, TEXT, {}),
        (zeroing("tmp/*/*.spill/*"), TEXT, {}),
        (zeroing(".*/out.tif"), TEXT, {}),
        (zeroing(".*/*/journal"), TEXT, {}),
        (lambda folder, _: shutil.rmtree(min(folder.glob("tmp/*"))), TEXT, {}),
    ],
)
def test_stale_or_torn_work_is_not_used(tmp_path, monkeypatch, caplog, change, text, options):
    monkeypatch.setattr(geotiff_sink, "LEAST_DIRECT_BYTES", 0)
    interrupt(lazy().write, "out.tif")
    if change:
        change(tmp_path, monkeypatch)
    assert start_of(lazy(text).write, "out.tif", **options) == (1, 0)
    assert "Starting afresh" in caplog.text
    assert_same(read_raster("out.tif"), lazy(text).read(), atol=1e-5)
    assert not leftovers(tmp_path)


def in_a_store(pixels):
    """Only a chunk is rewritten, as by a program that updates a region."""
    rf.open(write_raster("b.tif", pixels)).write("b.zarr", overwrite=True)
    if os.path.exists("a.zarr"):
        shutil.copyfile("b.zarr/b1/0.0", "a.zarr/b1/0.0")
    else:
        shutil.copytree("b.zarr", "a.zarr")
    return "a.zarr"


def behind_a_vrt(source):
    if not os.path.exists("inputs/a.vrt"):
        with open("inputs/a.vrt", "w") as file:
            file.write(VRT.format(source))
    return "inputs/a.vrt"


def in_an_archive(pixels):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(write_raster("b.tif", pixels), "b.tif")
    return behind_a_vrt(f"/vsizip/{os.path.abspath('a.zip')}/b.tif")


def in_a_container(pixels):
    rf.open(write_raster("b.tif", pixels)).write("inputs/a.nc", overwrite=True)
    return behind_a_vrt('NETCDF:"a.nc":b1')


def with_a_sidecar(pixels):
    nodata = f"<NoDataValue>{pixels[0, 0]}</NoDataValue>"
    with open("a.tif.aux.xml", "w") as file:
        file.write(f'<PAMDataset><PAMRasterBand band="1">{nodata}</PAMRasterBand></PAMDataset>')
    return behind_a_vrt("../a.tif")


@pytest.mark.parametrize("written", [in_a_store, in_an_archive, in_a_container, with_a_sidecar])
def test_a_change_to_a_file_that_gdal_does_not_list_starts_afresh(written):
    os.mkdir("inputs")
    name = written(PIXELS.filled(0))
    interrupt(rf.open(name).write, "same.tif", at=(1, 10))
    assert start_of(rf.open(name).write, "same.tif") > (1, 0)
    interrupt(rf.open(name).write, "out.tif", at=(1, 10))
    written(PIXELS.filled(0)[::-1])
    assert start_of(rf.open(name).write, "out.tif") == (1, 0)


def test_ctrl_c_while_outputs_are_renamed_keeps_no_work(tmp_path, monkeypatch):
    def publish_and_stop(staging, publish=Staging._publish):
        publish(staging)
        raise KeyboardInterrupt

    monkeypatch.setattr(Staging, "_publish", publish_and_stop)
    with pytest.raises(KeyboardInterrupt):
        lazy().write("out.tif", **OPTIONS)
    assert_same(read_raster("out.tif"), lazy().read())
    assert not leftovers(tmp_path)


def test_a_torn_region_is_not_used(tmp_path):
    labels = lazy("connected_components(a > 100)")
    interrupt(labels.write, "out.tif", at=(3, 5))
    (file,) = tmp_path.glob("tmp/*/*.spill/pixels")
    file.write_bytes(bytes(1000) + file.read_bytes()[1000:])
    assert start_of(labels.write, "out.tif") == (1, 0)


def test_a_torn_tile_of_a_vrt_is_made_again(tmp_path):
    interrupt(lazy().write, "out.vrt")
    tile = min(tmp_path.glob("out.vrt.tiles/*/0/0.tif"))
    os.truncate(tile, tile.stat().st_size - 20)
    assert start_of(lazy().write, "out.vrt") == (2, 0)
    assert_same(read_raster("out.vrt"), lazy().read())


def test_a_vrt_takes_no_tile_of_an_input_that_has_been_replaced(tmp_path):
    interrupt(lazy().write, "out.vrt")
    rewrite_input_as_cp_would(tmp_path, None)
    lazy().write("out.vrt", **OPTIONS)
    assert_same(read_raster("out.vrt"), lazy().read())


def test_a_plug_in_that_reads_another_setting_starts_afresh(monkeypatch):
    def scaled():
        op = ext.PixelOp("scaled", lambda value: value * SETTINGS.gain)
        return rf.open("a.tif") * 0 + ext.pixel(op, rf.open("a.tif"))

    interrupt(scaled().write, "out.tif", at=(1, 10))
    monkeypatch.setattr(SETTINGS, "gain", 2)
    assert start_of(scaled().write, "out.tif") == (1, 0)
    assert_same(read_raster("out.tif"), PIXELS * 2)


GAINS = {"all": 1}


def gained(mean):
    return mean * GAINS["all"]


def test_a_plug_in_that_reads_a_dict_starts_afresh_as_that_may_have_changed(monkeypatch):
    image = rf.open("a.tif")
    result = image + ext.Bands.of(ext.scene_value(gained, rf.mean(image[0]), gives=ext.STATISTIC))
    interrupt(result.write, "out.tif")
    monkeypatch.setitem(GAINS, "all", 0)
    result.write("out.tif", **OPTIONS)
    assert_same(read_raster("out.tif"), PIXELS)


def test_a_planted_journal_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    interrupt(lazy().write, "out.tif")
    (file,) = tmp_path.glob(".*/*/journal")
    file.write_bytes(file.read_bytes()[:32] + pickle.dumps(Trap()))
    assert start_of(lazy().write, "out.tif") == (1, 0)
    assert not (tmp_path / "sprung").exists()


def test_a_run_leaves_alone_the_work_of_one_that_is_alive(tmp_path):
    starts = []

    def meanwhile(now):
        if (now.step, now.done) == (2, 10):
            starts.append(start_of(lazy().write, "out.tif"))

    lazy().write("out.tif", progress=meanwhile, overwrite=True, **OPTIONS)
    assert starts == [(1, 0)]
    assert_same(read_raster("out.tif"), lazy().read())
    assert not leftovers(tmp_path)


def test_other_outputs_leave_interrupted_work_alone_until_it_is_old(tmp_path):
    interrupt(lazy().write, "out.tif")
    interrupt(lazy().write, "old.tif")
    (old,) = tmp_path.glob(".*/old.tif")
    os.utime(min(old.parent.glob("*/journal")), (0, 0))
    lazy().write("other.tif")
    assert start_of(lazy().write, "out.tif") == (2, 10)
    assert not leftovers(tmp_path)


def test_arrays_keep_no_journal_and_publish_no_earlier_draft(tmp_path):
    interrupt(lazy().write, "out.tif")
    interrupt(rf.expression(TEXT, a=PIXELS).write, "out.tif")
    assert not leftovers(tmp_path)


def test_a_fault_that_would_come_again_keeps_nothing(tmp_path):
    with pytest.raises(rf.RasterflowError, match="uint8"):
        lazy().write("out.tif", dtype="uint8", **OPTIONS)
    assert not leftovers(tmp_path)


def test_a_cancelled_statistic_keeps_nothing(tmp_path):
    interrupt(lazy("s = focal_mean(a); max(s - mean(s))").compute)
    assert not leftovers(tmp_path)


def test_a_short_run_keeps_nothing(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(journal, "SECONDS_TO_START", 3600)
    interrupt(lazy().write, "out.tif")
    assert not leftovers(tmp_path) + caplog.messages


def test_spills_go_to_the_folder_that_is_named(tmp_path):
    (tmp_path / "big").mkdir()
    interrupt(lazy().write, "out.tif", spill_folder="big")
    assert (len(list(tmp_path.glob("big/*/*.spill/*"))), list(tmp_path.glob("tmp/*"))) == (24, [])
    assert start_of(lazy().write, "out.tif") == (2, 10)
    assert not leftovers(tmp_path)
    with pytest.raises(rf.ArgumentError, match="folder that exists"):
        lazy().read(spill_folder="missing")
