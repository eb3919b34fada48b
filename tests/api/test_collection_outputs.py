"""A collection as files, as an array, as a table, and as a recipe's output."""

import datetime
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio

import rasterflow as rf
from rasterflow.graph.collection import Collection
from tests.helpers import as_nan, environment, north_up, read_raster, write_raster

DATES = ["2024-05-01", "2024-06-01", "2024-07-01"]
SHAPE = (2, 20, 30)
STEP = 10  # columns by which each scene lies east of the one before
RECIPE = """
rasterflow: 1
name: doubled
inputs: {scenes: {type: collection}}
defs: def twice(x) = x + x
steps:
  doubled: scenes.map(twice)
  means: scenes.map(mean)
  latest: scenes.mosaic()
outputs: [doubled, means, latest]
"""


@pytest.fixture
def pixels(tmp_path, monkeypatch):
    """Of in/*.tif, with NaN where masked."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    values = random.integers(1, 200, (len(DATES), *SHAPE)).astype("float32")
    values[random.random(values.shape) < 0.1] = np.nan
    Path("in").mkdir()
    for at, (date, scene) in enumerate(zip(DATES, values, strict=True)):
        place = north_up(left=500_000 + 10 * STEP * at)
        write_raster(f"in/a_{date}.tif", scene, names=["red", "nir"], transform=place)
    return values


@pytest.fixture
def scenes(pixels):
    return rf.Collection("in/*.tif")


def on_union(pixels):
    cube = np.full((len(pixels), *SHAPE[:2], SHAPE[2] + STEP * (len(pixels) - 1)), np.nan)
    for at, scene in enumerate(pixels):
        cube[at, ..., at * STEP : at * STEP + SHAPE[2]] = scene
    return cube


def files_in(folder):
    return sorted(f.relative_to(folder).as_posix() for f in Path(folder).rglob("*") if f.is_file())


def relabelled(scenes, **fields):
    changes = (dict(zip(fields, each, strict=True)) for each in zip(*fields.values(), strict=True))
    own = scenes._value.scenes
    return rf.Collection(Collection([s._replace(**c) for s, c in zip(own, changes, strict=True)]))


@pytest.mark.parametrize(
    ("output", "first"),
    [
        ("out/", "2024-05-01.tif"),
        ("out", "2024-05-01.tif"),
        ("out/v1.x/", "v1.x/2024-05-01.tif"),
        ("out/red_{date}.tif", "red_2024-05-01.tif"),
        ("out/red_{date}", "red_2024-05-01.tif"),
        ("out/red.cog.tif", "red_2024-05-01.cog.tif"),
        ("out/{date:%Y/%m/%d}/red.tif", "2024/05/01/red.tif"),
        ("out/{name}_copy.tif", "a_2024-05-01_copy.tif"),
    ],
)
def test_the_files_open_again_as_the_same_collection(cli, pixels, output, first):
    assert cli("eval", "s", "s=in/*.tif", "-o", output).code == 0
    assert (files_in("out")[0], len(files_in("out"))) == (first, len(DATES))
    again = rf.Collection("out/**/*.tif")
    assert list(map(str, again.dates)) == DATES
    assert again[2].names == ("red", "nir")
    assert again[2].grid == rf.open("in/a_2024-07-01.tif").grid
    np.testing.assert_array_equal([as_nan(scene.read()) for scene in again], pixels)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("out/{day}.tif", "{day} is not a field"),
        ("out/{date:%Y}.tif", "3 scenes would all be written to 2024.tif"),
        ("out/{date}/../../a.tif", "leads out of the folder"),
        ("out/{date}.csv", "picks no format"),
        ("out/{date}.nc", "A cube holds every date"),
        ("in/{name}.tif", "is one of the inputs"),
    ],
)
def test_a_bad_name_is_refused(cli, pixels, output, message):
    before = files_in(".")
    result = cli("eval", "s", "s=in/*.tif", "-o", output, "--overwrite")
    assert (result.code, message in result.err) == (2, True)
    assert files_in(".") == before


def test_images_are_not_printed(cli, pixels):
    assert "-o FOLDER/" in cli("eval", "s", "s=in/*.tif").err


def test_a_day_of_several_scenes_has_times_and_then_numbers(scenes, pixels):
    moments = ["2024-05-01T08:00:00", "2024-05-01T10:30:05", "2024-05-01T10:30:05"]
    rf.Collection(list(scenes), dates=moments).write("out")
    stamps = ["080000", "103005_scene1", "103005_scene2"]
    assert files_in("out") == [f"2024-05-01T{stamp}.tif" for stamp in stamps]
    np.testing.assert_array_equal(as_nan(rf.Collection("out/*.tif").read()), on_union(pixels))


def test_the_files_keep_their_properties(scenes):
    relabelled(scenes, properties=[{"eo:cloud_cover": n} for n in (50, 5, 70)]).write("out")
    assert rf.Collection("out").filter("cloud_cover", below=10).dates == [scenes.dates[1]]


def test_the_files_keep_their_time_of_day_unless_they_are_renamed(scenes):
    relabelled(scenes, time=[datetime.time(10, 15)] * 3).write("out")
    Path("out/2024-07-01.tif").rename("out/2024-08-01.tif")
    again = rf.Collection("out")
    assert again.filter_date(start="2024-05-01T10:00", end="2024-05-01T11:00").dates == [
        datetime.date(2024, 5, 1)
    ]
    assert len(again.filter_date(start="2024-08-01", end="2024-08-01T00:01")) == 1


def test_granules_are_one_file(scenes, pixels):
    day = datetime.date(2024, 5, 1)
    relabelled(scenes, overpass=["a", "a", ""], date=[day, day, scenes.dates[2]]).write("out")
    assert files_in("out") == ["2024-05-01.tif", "2024-07-01.tif"]
    under, over = on_union(pixels[:2])
    expected = np.where(np.isnan(over), under, over)
    np.testing.assert_array_equal(as_nan(rf.open("out/2024-05-01.tif").read()), expected)


@pytest.mark.parametrize(
    ("labels", "files"),
    [
        (["../../east.jp2", "/x/north side", "..\\west"], ["east", "north_side", "west"]),
        (["b", "a", ".."], ["scene_1", "scene_2", "scene_3"]),
    ],
)
def test_undated_scenes_keep_their_names_if_those_keep_their_order(scenes, labels, files):
    relabelled(scenes, label=labels, date=[None] * 3, date_origin=[""] * 3).write("out")
    assert files_in("out") == [f"{name}.tif" for name in files]


def test_all_files_appear_or_none(scenes):
    Path("out").mkdir()
    Path("out/2024-07-01.tif").write_text("old")
    with pytest.raises(rf.OutputError, match="exists already"):
        scenes.write("out")
    with pytest.raises(rf.OutputError, match=r"scene 1 of 3\) do not fit int8"):
        scenes.write("out", dtype="int8", overwrite=True)
    assert files_in("out") == ["2024-07-01.tif"]
    assert Path("out/2024-07-01.tif").read_text() == "old"


def test_options_apply_to_every_file(scenes, pixels):
    scenes.write("out", dtype="int16", nodata=-1, creation_options={"COMPRESS": "LZW"})
    for file, expected in zip(files_in("out"), pixels, strict=True):
        with rasterio.open(Path("out", file)) as written:
            assert (written.dtypes[0], written.nodata) == ("int16", -1)
            assert written.compression.name == "lzw"
            assert np.array_equal(written.read(), np.nan_to_num(expected, nan=-1))


def test_a_scene_outside_the_bounds_is_masked(scenes, pixels):
    scenes.write("out", bounds=(500_000, 4_999_800, 500_150, 5_000_000))
    written = [as_nan(rf.open(f"out/{date}.tif").read()) for date in DATES]
    np.testing.assert_array_equal(written, on_union(pixels)[..., :15])


def test_a_scene_that_misses_another_input_is_left_out(cli, pixels):
    write_raster("west.tif", np.ones((20, 15), "float32"))
    result = cli("eval", "s + a", "s=in/*.tif", "a=west.tif", "-o", "out")
    assert "Left out: 1 of 3 scenes" in result.err
    assert files_in("out") == ["2024-05-01.tif", "2024-06-01.tif"]
    np.testing.assert_array_equal(read_raster("out/2024-06-01.tif"), pixels[1, ..., :5] + 1)
    write_raster("far.tif", np.ones((20, 15), "float32"), transform=north_up(left=0))
    result = cli("eval", "s + a", "s=in/*.tif", "a=far.tif", "-o", "none")
    assert (result.code, "no overlap" in result.err) == (2, True)


def test_a_scene_that_misses_another_input_is_masked_in_a_stack(pixels):
    west = write_raster("west.tif", np.ones((20, 15), "float32"))
    text = "def lift(x) = x + mean(a + 0 * x)\ns.map(lift)"
    stack = as_nan(rf.expression(text, s="in/*.tif", a=west).read())
    np.testing.assert_array_equal(stack[:2], on_union(pixels[:2]) + 1)
    assert np.isnan(stack[2]).all()


def test_a_file_names_its_own_inputs_among_many(tmp_path):
    days = [datetime.date(2024, 1, 1) + datetime.timedelta(at) for at in range(70)]
    files = [write_raster(tmp_path / f"{day}.tif", np.ones((2, 2), "float32")) for day in days]
    rf.Collection(tmp_path / "*.tif").write(tmp_path / "out")
    with rasterio.open(tmp_path / "out/2024-01-05.tif") as written:
        (described,) = json.loads(written.tags()["RASTERFLOW"])["inputs"].values()
    assert [file["path"] for file in described["files"]] == [str(files[4])]
    assert described["all_files"]["count"] == 70


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on open files")
def test_more_files_are_written_than_may_be_open(tmp_path):
    program = (
        "import resource, numpy as np, rasterflow as rf\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))\n"
        "rf.Collection([np.full((2, 2), n, 'float32') for n in range(100)]).write('out')"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment(), check=True)
    written = [read_raster(tmp_path / "out" / file).max() for file in files_in(tmp_path / "out")]
    assert written == list(range(100))


def test_scenes_that_are_filtered_out_are_never_opened(scenes):
    Path("in/a_2024-08-01.tif").write_text("not an image")
    rf.expression('s.filter_date(end="2024-06")', s="in/*.tif").write("out")
    assert files_in("out") == ["2024-05-01.tif"]


def test_a_changed_input_is_noticed(scenes):
    means = scenes.map(rf.mean)
    means.compute()
    write_raster("in/a_2024-06-01.tif", np.ones((2, 5, 5), "float32"))
    with pytest.raises(rf.InputError, match="has changed"):
        means.compute()


def test_read_stacks_the_scenes_on_a_grid_that_covers_them(scenes, pixels):
    np.testing.assert_array_equal(as_nan(scenes.read()), on_union(pixels))
    part = scenes.read(((2, 9), (5, 45)))
    np.testing.assert_array_equal(as_nan(part), on_union(pixels)[..., 2:9, 5:45])


@pytest.mark.parametrize("chunks", [None, 32])
def test_a_data_array_has_a_time_axis(scenes, pixels, chunks):
    dask = pytest.importorskip("dask")
    cloudy = relabelled(scenes, properties=[{"cloud": 5.5}, {}, {"cloud": 20}])
    with dask.config.set({"array.chunk-size": "16KiB"}):
        array = cloudy.to_xarray(chunks=chunks)
    assert array.dims == ("time", "band", "y", "x")
    assert array.chunks == (chunks and ((2, 1), (2,), (20,), (32, 18)))
    assert np.array_equal(array.time, np.array(DATES, "datetime64[D]"))
    assert (array.x[0], array.x[-1]) == (500_005, 500_495)
    np.testing.assert_array_equal(array.cloud, [5.5, np.nan, 20])
    np.testing.assert_array_equal(array, on_union(pixels))


def test_numbers_are_a_table_by_date(cli, pixels):
    means = np.nanmean(pixels.astype(float), (2, 3))
    assert json.loads(cli("eval", "s.map(mean)", "s=in/*.tif", "--json").out) == [
        {"date": date, "red": pytest.approx(red), "nir": pytest.approx(nir)}
        for date, (red, nir) in zip(DATES, means, strict=True)
    ]
    assert cli("eval", "s.map(mean)", "s=in/*.tif", "-o", "means.csv").code == 0
    assert Path("means.csv").read_text().startswith("date,red,nir\n2024-05-01,")


def test_a_table_has_times_if_a_day_has_several(scenes):
    moments = ["2024-05-01T08:00:00Z", "2024-05-01T10:30:05Z", "2024-05-02T00:00:00Z"]
    rows = rf.Collection(list(scenes), dates=moments).map(rf.mean).compute()
    assert [row["date"] for row in rows] == moments


def test_a_row_is_blank_outside_the_bounds_and_labelled_if_undated(scenes):
    undated = relabelled(scenes, label="abc", date=[None] * 3, date_origin=[""] * 3)
    rows = undated.map(rf.mean).compute(bounds=(500_000, 4_999_800, 500_150, 5_000_000))
    assert rows[2] == {"date": None, "scene": "c", "red": None, "nir": None}


def test_a_recipe_writes_a_folder_for_a_collection(cli, pixels):
    Path("doubled.yaml").write_text(RECIPE)
    for _ in range(2):
        result = cli("run", "doubled.yaml", "scenes=in/*.tif", "-o", "out", "--overwrite")
        assert "Wrote latest.tif, doubled/, summary.json" in result.out
    summary = json.loads(Path("out/summary.json").read_text())
    assert list(summary["images"]) == ["latest"]
    assert [row["date"] for row in summary["values"]["means"]] == DATES
    listed = summary["collections"]["doubled"]["scenes"]
    assert [each["file"] for each in listed] == [f"doubled/{date}.tif" for date in DATES]
    np.testing.assert_array_equal(read_raster(Path("out", listed[1]["file"])), pixels[1] * 2)
    assert "2024-05-01 to 2024-07-01" in Path("out/report.html").read_text("utf-8")
    in_memory = rf.Recipe.load("doubled.yaml").bind(scenes="in/*.tif").compute()
    np.testing.assert_array_equal(as_nan(in_memory["doubled"]), on_union(pixels) * 2)
