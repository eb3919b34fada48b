import datetime

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.features import geometry_mask
from rasterio.warp import transform, transform_geom

import rasterflow as rf
from rasterflow.api.lazy import LazyValue
from rasterflow.graph.collection import Collection, Scene
from rasterflow.io.stored_numbers import bands_of
from rasterflow.io.vector import burning, placing
from rasterflow.operators.geometry.ground import Ground
from tests.helpers import UTM, north_up, random_image, write_raster
from tests.plan.test_passes import Counted
from tests.vectors import cells, write_features

STATISTICS = {"sum": np.sum, "mean": np.mean, "std": np.std, "min": np.min, "max": np.max}
FIELDS = [
    shapely.Point(500_150, 4_999_850).buffer(83),
    cells(10.2, 8.3, 33.4, 19.1),  # overlaps the first, and runs off some scenes
    cells(900, 900, 905, 905),  # in no scene
]


def scene(folder, name, pixels, column=0, **options):
    place = {"transform": north_up(left=500_000 + 10 * column), "nodata": 0} | options
    return write_raster(folder / name, np.ma.filled(pixels, 0).astype("uint16"), **place)


def columns(table, *names, **options):
    return [tuple(row[name] for name in names) for row in table.compute(**options)]


@pytest.fixture
def files(tmp_path):
    """Scenes that differ in footprint, pixel size and CRS. One is cloud, and one lies elsewhere."""
    (x,), (y,) = transform(UTM, "EPSG:32632", [500_000], [5_000_000])
    places = [
        {},
        {"column": 24},
        {"column": 5000},
        {"transform": north_up(20)},
        {"transform": north_up(10, round(x), round(y)), "crs": "EPSG:32632"},
        {},
    ]
    pixels = [random_image(n, (30, 30), masked=0.2 if n < 5 else 1) for n in range(6)]
    return [
        scene(tmp_path, f"s_2024-0{n + 1}-15.tif", pixels[n], **place)
        for n, place in enumerate(places)
    ]


def test_every_row_agrees_with_rasterio_and_numpy(tmp_path, files, caplog):
    zones = write_features(tmp_path / "z.gpkg", FIELDS, date=["a", "b", "c"])
    rows = iter(rf.zonal_table(rf.Collection(files), zones).compute(tile_size=16))
    for label, field in enumerate(FIELDS, 1):
        for file in files:
            with rasterio.open(file) as source:
                shape = transform_geom(UTM, source.crs, field)
                inside = geometry_mask([shape], source.shape, source.transform, invert=True)
                values = source.read(1, masked=True)[inside].compressed().astype(float)
                hectares = inside.sum() * source.res[0] ** 2 / 1e4
            assert next(rows) == {
                "label": label,
                "date": file.stem[2:],
                "pixels": inside.sum(),
                "hectares": pytest.approx(hectares, rel=0.01) if hectares else None,
                "count": len(values),
                **{
                    n: pytest.approx(f(values)) if len(values) else None
                    for n, f in STATISTICS.items()
                },
                "feature_date": "abc"[label - 1],
            }
    assert next(rows, None) is None
    assert not caplog.text


def test_each_date_is_as_for_an_image_with_classes_points_or_weights(tmp_path, files):
    classes = scene(tmp_path, "classes.tif", np.arange(900).reshape(30, 30) % 30 // 12 + 1)
    points = write_features(tmp_path / "p.gpkg", shapely.centroid(FIELDS))
    fields = write_features(tmp_path / "z.gpkg", FIELDS, crop=["rye", "oat", "oat"])
    for zones, weighted in [(classes, False), (points, False), (f"{fields}#crop", True)]:
        table = rf.zonal_table(rf.Collection(files), zones, weighted=weighted).compute()
        assert len(table) == len(files) * len({row["label"] for row in table})
        for file in (files[0], files[3], files[4]):
            alone = rf.zonal_table(file, zones, weighted=weighted).compute()
            assert [row for row in table if row["count"] and row["date"] == file.stem[2:]] == [
                row | {"date": file.stem[2:]} for row in alone if row["count"]
            ]
        assert {row["pixels"] for row in table if row["date"] == "2024-03-15"} == {0}


def test_zones_that_every_scene_misses_are_an_error(tmp_path, files):
    with pytest.raises(rf.GridError, match="no overlap"):
        rf.zonal_table(
            rf.Collection(files), write_features(tmp_path / "z.gpkg", FIELDS[2:])
        ).compute()


def test_granules_of_one_overpass_give_one_row_and_count_no_pixel_twice(tmp_path):
    def granule(name, values, column, overpass):
        image = rf.open(scene(tmp_path, name, np.array([values]), column))
        return Scene(name, datetime.date(2024, 5, 1), lambda: image, overpass=overpass)

    west, east = granule("w.tif", [1, 2, 3], 0, "a"), granule("e.tif", [3, 4, 5], 2, "a")
    later = granule("l.tif", [7, 7, 7], 0, "b")._replace(time=datetime.time(21, 30))
    zones = write_features(tmp_path / "z.gpkg", [cells(0, 0, 5, 1)])

    def table(*scenes):
        result = rf.zonal_table(LazyValue(Collection(scenes)), zones)
        return columns(result, "date", "pixels", "sum")

    assert table(west, east) == [("2024-05-01", 5, 15)]
    assert table(west, east, later) == [
        ("2024-05-01T00:00:00Z", 5, 15),
        ("2024-05-01T21:30:00Z", 3, 21),
    ]


def test_bands_are_matched_by_name_and_are_empty_one_by_one(tmp_path):
    first = scene(tmp_path, "2024-01-01.tif", np.array([[[1]], [[2]]]), names=["red", "nir"])
    second = scene(tmp_path, "2024-02-01.tif", np.array([[[4]], [[0]]]), names=["nir", "red"])
    zones = write_features(tmp_path / "z.gpkg", [cells(0, 0, 1, 1)])
    table = rf.zonal_table(rf.Collection([first, second]), zones)
    assert columns(table, "red_sum", "nir_sum") == [(1, 2), (None, 4)]


def test_anomalies_of_a_cube(tmp_path):
    pixels, dates = random_image(0, (3, 4, 4), masked=0), ["2024-01-01", "2024-02-01", "2024-03-01"]
    cube = scene(tmp_path, "cube.tif", pixels, names=dates)
    zones = write_features(tmp_path / "z.gpkg", [cells(0, 0, 2, 4)])
    table = rf.expression("s = series(x); zonal_table(s - s.mean(), z)", x=cube, z=zones)
    means = (pixels - pixels.mean(axis=0))[..., :2].mean(axis=(1, 2))
    assert columns(table, "date", "mean") == [
        (date, pytest.approx(mean, abs=1e-4)) for date, mean in zip(dates, means, strict=True)
    ]


def test_work_on_the_polygons_is_done_once_for_a_grid(tmp_path, monkeypatch):
    calls = []
    for owner, name in [(placing, "_projected"), (burning, "rasterize"), (Ground, "areas")]:
        real = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, f=real, n=name, **k: calls.append(n) or f(*a, **k)
        )
    files = [scene(tmp_path, f"{2000 + n}-01-01.tif", np.ones((30, 30))) for n in range(12)]
    zones = write_features(tmp_path / "z.gpkg", FIELDS)
    assert len(rf.zonal_table(rf.Collection(files), zones).compute()) == 36
    assert sorted(calls) == ["_projected", "areas", "rasterize"]


def test_only_the_tiles_that_zones_touch_are_read(tmp_path):
    sources = [Counted(shape=(1, 300, 300)) for _ in range(3)]
    scenes = rf.Collection(
        list(map(bands_of, sources)), dates=["2020-01-01", "2021-01-01", "2022-01-01"]
    )
    (tmp_path / "p.csv").write_text("x,y\n150.5,20.5\n0,299\n")
    table = rf.zonal_table(scenes, tmp_path / "p.csv")
    expected = [(source.array[0, *at],) for at in [(20, 150), (299, 0)] for source in sources]
    assert columns(table, "mean", tile_size=100) == expected
    tiles = np.kron([[0, 1, 0], [0, 0, 0], [1, 0, 0]], np.ones((100, 100)))
    assert all((source.reads == tiles).all() for source in sources)


def test_x_and_y_need_a_crs_if_the_scenes_differ_in_theirs(tmp_path, files):
    (tmp_path / "p.csv").write_text("x,y\n500155,4999845\n")
    table = rf.zonal_table(rf.Collection(files), tmp_path / "p.csv")
    with pytest.raises(rf.GridError, match="assume-crs"):
        table.compute()
    assert columns(table, "pixels", assume_crs=UTM) == [(1,), (0,), (0,), (1,), (1,), (1,)]
