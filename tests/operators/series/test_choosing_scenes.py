"""Filters and order."""

import datetime

import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import Transformer

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.api.image import wrapped
from tests.helpers import UTM, north_up, write_raster
from tests.vectors import write_features

SCENES = {
    "2022-11-30": {"eo:cloud_cover": 30, "platform": "LANDSAT_8", "landsat:wrs_path": "013"},
    "2022-12-31": {"eo:cloud_cover": 5.5, "platform": "sentinel-2a", "sat:relative_orbit": 22},
    "2023-02-28": {"eo:cloud_cover": 20, "platform": "landsat-8", "landsat:wrs_path": "014"},
    "2023-06-01": {"eo:cloud_cover": 0, "platform": "sentinel-2b", "sat:relative_orbit": 65},
}
DATES = [datetime.date.fromisoformat(date) for date in SCENES]


def unopened():
    raise AssertionError("A scene was opened.")


@pytest.fixture
def scenes():
    """Each one's pixel is its position."""
    images = [rf.open(np.full((1, 1), float(at))) for at in range(len(SCENES))]
    made = (
        ext.Scene(str(date), date, unopened, properties=properties).with_image(image)
        for date, properties, image in zip(DATES, SCENES.values(), images, strict=True)
    )
    return wrapped(ext.Collection(list(made)))


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ('filter(s, "cloud_cover", below=20)', [1, 3]),
        ('filter(s, "eo:cloud_cover", above=0, below=25)', [1, 2]),
        ('filter(s, "cloud_cover", between=[0, 20])', [1, 2, 3]),
        ('filter(s, "platform", equals="Landsat 8")', [0, 2]),
        ('filter(s, "platform", not_equals=["landsat-8", "sentinel-2a"])', [3]),
        ('filter(s, "orbit", equals=22, missing="drop")', [1]),
        ('filter(s, "path", equals=13, missing="keep")', [0, 1, 3]),
        ('filter(s, "month", between=[12, 2])', [1, 2]),
        ('filter(s, "day_of_year", between=[365, 59])', [1, 2]),
        ('filter(s, "season", equals=["djf", "JJA"])', [1, 2, 3]),
        ('filter(s, "year", equals=2022)', [0, 1]),
        ('filter(s, "date", not_equals="2022-12-31")', [0, 2, 3]),
        ("sort(s, descending=true)", [3, 2, 1, 0]),
        ('s.sort("cloud_cover").limit(3)', [3, 1, 2]),
        ('s.sort("platform", descending=true)[1:]', [1, 0, 2]),
        ("merge(s[2:], s[:1], s[2:3])", [0, 2, 2, 3]),
    ],
)
def test_the_scenes_that_are_kept_and_their_order(scenes, text, kept):
    assert rf.expression(text, s=scenes).dates == [DATES[at] for at in kept]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('filter(s, "orbit", equals=22)', "no `orbit`: 2022-11-30.*2023-02-28"),
        ('sort(s, "orbit")', "no `orbit`"),
        ('filter(s, "clouds", below=1)', "No scene has a property `clouds`"),
        ('filter(s, "cloud_cover", above=50)', "values are 0, 5.5, 20"),
        ('filter(s, "platform", below=3)', "not a number"),
        ('filter(s, "month", not_equals="June")', "is a number"),
        ('filter(s, "month", between=[0, 5])', "count from 1 to 12"),
        ('filter(s, "season", not_equals="winter")', "no season"),
        ('filter(s, "year", between=[2023, 2022])', "cannot wrap"),
        ('filter(s, "year")', "needs a test"),
        ("filter_bounds(s, [500000, 0, 600000, 10])", "in degrees"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_refused(scenes, text, message):
    with pytest.raises(rf.RasterflowError, match=message):
        rf.expression(text, s=scenes)


def test_a_mosaic_follows_the_order_and_pairs_still_go_by_date(scenes):
    by_cloud = scenes.sort("cloud_cover", descending=True)
    assert by_cloud[:3].mosaic().read().item() == 1
    assert [x.read().item() for x in by_cloud * scenes] == [0, 4, 1, 9]
    assert scenes.size().compute() == 4


@pytest.fixture
def tiles(tmp_path):
    """Three tiles in a row, each 100 m wide and holding its position."""
    for at in range(3):
        pixels, place = np.full((10, 10), float(at)), north_up(left=500_000 + 100 * at)
        write_raster(tmp_path / f"tile_2024-06-0{at + 1}.tif", pixels, transform=place)
    return rf.Collection(tmp_path / "tile_*.tif")


def box(west, east, crs=UTM):
    """In metres from the first tile's west edge."""
    transformer = Transformer.from_crs(UTM, crs, always_xy=True)
    corners = 500_000 + west, 4_999_920, 500_000 + east, 4_999_980
    return shapely.box(*transformer.transform_bounds(*corners))


def days(scenes):
    return [date.day for date in scenes.dates]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_polygons_keep_the_tiles_that_they_reach_and_not_those_between(tiles, tmp_path, crs):
    area = write_features(tmp_path / "a.gpkg", [box(20, 60, crs), box(251, 252, crs)], crs=crs)
    assert days(tiles.filter_bounds(area)) == [1, 3]
    assert days((tiles - tiles.mean()).filter_bounds(area)) == [1, 3]


def test_an_area_may_be_a_box_or_an_image(tiles):
    assert days(tiles.filter_bounds(box(150, 250, "EPSG:4326").bounds)) == [2, 3]
    assert days(tiles.filter_bounds(box(151, 152, "EPSG:4326").bounds)) == [2]
    assert days(tiles.filter_bounds([-180, -90, 180, 90])) == [1, 2, 3]
    assert days(tiles.filter_bounds(tiles[1])) == [2]
    with pytest.raises(rf.DataError, match="No scene reaches"):
        tiles.filter_bounds([-100, 0, -90, 50])


def test_a_box_may_cross_the_antimeridian(tmp_path):
    for day, west in enumerate((178, -180, 0), 1):
        place = Affine(1, 0, west, 0, -1, 2)
        write_raster(tmp_path / f"2024-06-0{day}.tif", np.ones((2, 2)), crs=4326, transform=place)
    assert days(rf.Collection(tmp_path / "*.tif").filter_bounds([179, 0, -179, 1])) == [1, 2]


def test_a_footprint_spares_opening_the_scene():
    corners = [[(0, 0), (9, 0), (0, 9)], [(9, 9), (9, 1), (1, 9)]]
    footprints = (shapely.Polygon(each).__geo_interface__ for each in corners)
    made = [ext.Scene("", DATES[at], unopened, footprint=f) for at, f in enumerate(footprints)]
    assert wrapped(ext.Collection(made)).filter_bounds([1, 1, 2, 2]).dates == DATES[:1]


@pytest.mark.parametrize(
    ("text", "pixels"),
    [
        ("s.clip(z)", 24),
        ("s.clip(z).focal_max(window=3)", 24),
        ("s.clip(s[0])", 100),
        ("s.clip(s[0]).focal_max(window=3)", 100),
        ("s.resample(to=s[0])", 100),
        ("def f(x) = x + max(x.clip(z)); s.map(f)", 100),
    ],
)
def test_scenes_that_miss_the_other_input_add_nothing_to_a_mosaic(tiles, tmp_path, text, pixels):
    area = write_features(tmp_path / "a.gpkg", [box(20, 60)])
    mosaic = rf.expression(f"{text}.mosaic()", s=tiles, z=area).read()
    assert mosaic.compressed().tolist() == [0] * pixels


@pytest.mark.parametrize("text", ["(s + s[0])", "s.clip(s[0]).focal_max(window=3)"])
def test_scenes_that_are_left_out_are_noticed(tiles, caplog, text):
    tiles.mosaic().read()
    assert not caplog.messages
    rf.expression(f"{text}.mosaic()", s=tiles).read()
    assert caplog.text.count("leaves out 2 of its 3 scenes, the first dated 2024-06-02") == 1


def test_it_is_an_error_if_every_scene_misses(tiles):
    moved = tiles[1:].resample(to=tiles[0])
    for result in (moved, moved.mosaic()):
        with pytest.raises(rf.GridError, match="no overlap"):
            result.read()


@pytest.mark.parametrize(
    "start",
    [
        DATES[2],
        np.datetime64("2023-02"),
        np.datetime64("2023-02-28", "ns"),
        datetime.datetime.fromisoformat("2023-02-28T01:00+02:00"),
    ],
)
def test_dates_may_be_pythons_or_numpys(scenes, start):
    assert scenes.filter_date(start=start).dates == DATES[2:]


def test_a_collection_can_be_given_other_dates(scenes):
    redated = rf.Collection(scenes, dates=[2003, 2002, 2001, 2000])
    assert redated.dates == [datetime.date(year, 1, 1) for year in range(2000, 2004)]
    assert redated.read().ravel().tolist() == [3, 2, 1, 0]
    assert redated.filter("cloud_cover", equals=0).dates == redated.dates[:1]
