from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
import rioxarray
from rasterio.windows import Window

import rasterflow as rf
from tests.helpers import assert_same, random_image, write_raster


@pytest.fixture
def path(tmp_path):
    values = random_image(0, (2, 20, 30)).filled(0)
    return write_raster(tmp_path / "a.tif", values, nodata=0, names=["red", "nir"])


def test_operators_methods_and_text_build_one_graph(path):
    a = rf.open(path)
    text = rf.expression("ssc(a, b) < 0.8 - a.nir.mean()", {"a": a}, b=str(path))
    assert text.nodes == (rf.ssc(a, path) < 0.8 - a.nir.mean()).nodes


def test_every_kind_of_input_gives_the_same_image(path):
    with rasterio.open(path) as dataset, rioxarray.open_rasterio(path) as labelled:
        expected = dataset.read(masked=True)
        for source in (path, str(path), dataset, labelled):
            image = rf.open(source)
            assert (image.names, image.grid.transform) == (("red", "nir"), dataset.transform)
            assert_same(image.read(), expected)
    assert_same(rf.open(expected).read(Window(3, 2, 10, 5)), expected[:, 2:7, 3:13])


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("nirr", "`nir`"),
        ("focalMean", "`focal_mean`"),
        ("maen", "`mean`"),
        ("b9", "bands are red"),
        ("crs", "grid.crs"),
    ],
)
def test_a_mistyped_attribute_is_taken_for_the_nearer_of_a_band_and_an_operator(path, name, hint):
    with pytest.raises(AttributeError, match=hint):
        getattr(rf.open(path), name)


def test_completion_offers_bands_and_operators_and_no_internals(path):
    offered = set(dir(rf.open(path)))
    assert {"nir", "focal_mean", "read", "write", "grid", "names"} <= offered
    assert not {"nodes", "aside", "of"} & offered


def test_an_array_whose_bands_seem_to_come_last_is_pointed_out(caplog):
    rf.open(np.ones((3, 50, 60)))
    assert not caplog.text
    rf.open(np.ones((50, 60, 3)))
    assert "moveaxis" in caplog.text


def test_a_compiled_expression_is_called_from_many_threads():
    ndvi = rf.compile("(n - r) / (n + r)")
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda n: ndvi(n=np.full((9, 9), n), r=1.0).read(), np.arange(40.0))
    assert [result[0, 0, 0] for result in results] == [(n - 1) / (n + 1) for n in range(40)]


def test_progress_is_reported_to_the_end(path):
    seen = []
    rf.expression("a - mean(a)", a=path).read(tile_size=10, progress=seen.append)
    assert seen[-1] == rf.Progress("computing", 2, 2, 6, 6)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda a: a.read(tilesize=3),
        lambda a: a.read(threads=0),
        lambda a: a.read(memory="lots"),
        lambda a: a.read(((50, 60), (0, 5))),
        lambda a: a.mean().read(),
        lambda a: a.nirr,
        np.asarray,
        lambda a: a.write(None),
        lambda a: a.read((slice(-2, None), slice(None))),
        lambda a: rf.expression("a", a=a, limits=rf.Limits()),
        lambda a: bool(a > 1),
        lambda a: a.write("out.xyz"),
        lambda a: rf.open(np.ones((1, 1, 1, 1))),
        lambda a: rf.open(5),
        lambda a: a[:, :10, :10],
        lambda a: a[0, 1],
        lambda a: rf.open(a, bands="ab"),
        lambda a: rf.open(a, bands=[1, 2]),
        lambda a: float(a[0].mean()),
        lambda a: a.read(progress=True),
        lambda a: a.read(cancel=True),
        lambda a: a.write("a.tif", nodata="none"),
        lambda a: a.write("a.tif", creation_options="COMPRESS=LZW"),
        lambda a: rf.compile("a", limits=3),
        lambda a: rf.compile("a")(np.ones((2, 2))),
        lambda a: rf.Image("a.tif"),
        lambda a: rf.Collection(5),
        lambda a: rf.Recipe("ssc"),
        lambda a: rf.Recipe.load(None),
        lambda a: rf.Recipe.load("ssc").bind(before=a, after=a).write(None),
    ],
)
def test_misuse_raises_our_own_error(path, misuse):
    with pytest.raises(rf.RasterflowError):
        misuse(rf.open(path))


@pytest.mark.parametrize("name", ["NDVI_mean", "mean"])
def test_an_attribute_is_a_band_and_a_call_is_an_operator(name):
    image = rf.open(np.array([[[1, 3]], [[10, 30]]], "uint16"), bands=[name, "B4 nir"])
    assert image.mean().compute() == [2, 20]
    assert rf.max(image.mean).compute() == image.mean.max().compute() == 3
    assert image.nir.read().tolist() == [[[10, 30]]]
    with pytest.raises(rf.ArgumentError, match="`nir` is a band"):
        image.nir()


def test_a_slice_of_a_collection_is_a_collection():
    dates = [f"202{n}-01-01" for n in range(5)]
    scenes = rf.Collection([np.full((1, 1), n, "uint16") for n in range(5)], dates=dates)
    assert list(map(str, scenes[0:3].dates)) == dates[:3]
    assert [scene.read().item() for scene in scenes[-3::2]] == [2, 4]
    assert scenes[:2].map(function=lambda x: x.b1).mosaic().read().item() == 1
    for index in (slice(9, None), slice(None, None, -1), slice("2021", None), [0, 1], 1.5):
        with pytest.raises(rf.ArgumentError):
            scenes[index]


@pytest.mark.parametrize("shape", [(2,), (2, 1, 1)])
def test_a_flat_array_has_a_weight_for_each_band(path, shape):
    image, weighted = rf.open(path), rf.compile("a * w")
    pixels = image.read()
    for weights in (np.array([0.5, 2]), np.array([3.0, -1])):
        w, expected = weights.reshape(shape), pixels * weights[:, None, None]
        for result in (image * w, w * image, weighted(a=path, w=w), weighted(a=pixels, w=w)):
            assert_same(result.read(), expected)
    assert (image * w).names == ("red", "nir")


def test_too_few_weights_are_counted(path):
    with pytest.raises(rf.BandError, match="3 numbers, and the image 2 bands"):
        rf.open(path) * np.ones(3)


def test_a_flat_array_beside_an_image_of_its_size_is_a_row():
    image, row = rf.open(np.ones((2, 1, 2))), np.array([1.0, 2.0])
    assert (image * row).read().tolist() == [[[1, 2]], [[1, 2]]]
    assert rf.expression("a * sum(w)", a=np.ones((2, 3, 3)), w=row).read().max() == 3
