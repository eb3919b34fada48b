"""A spectral library is a table of sample spectra, which `classify` compares pixels with.

It has a row for each sample, a `material` column, and a column for each band. You can write one as
a CSV file, or make one here: from training areas, from the background of a scene, or by mixing the
two.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Bands,
    Check,
    DataError,
    LazyTable,
    ReduceOp,
    Reducer,
    Storage,
    Tile,
    comma_list,
    notice,
    operator,
    reduce,
    scene_value,
)
from rasterflow.operators.classify.kmeans import Clusters, fit_centres
from rasterflow.operators.classify.spectra import (
    DEFAULT_SPREAD,
    LAST_CODE,
    Library,
    Spectra,
    Spread,
    band_names,
    check_count,
    check_units,
    deviation,
    library_of,
)
from rasterflow.operators.statistics.sampling import Labelled, Seed, sample_pixels
from rasterflow.operators.support.band_metadata import Classes, classes_of
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.type_rules import FLOAT64

Samples = Annotated[int, Check(lambda count: 1 <= count <= 100_000, "from 1 to 100000")]
Cover = Annotated[float, Check(lambda share: 0 < share <= 1, "a share above 0, up to 1")]

_MIXTURES = 2000  # for each material


@operator()
def spectral_library(
    x: Bands, labels: Bands, *, samples: Samples = 1000, seed: Seed = 0
) -> LazyTable:
    """Builds a spectral library for `classify` by sampling an image's labelled pixels.

    The table has a row for each sample, with its `material` and a column for each band. Only pixels
    that are valid in every band are sampled. Written as a CSV file, the table can serve as the
    library for other scenes.

    Args:
        x: The image. Bands with no name are listed as `b1`, `b2` and so on.
        labels: The training areas of up to 255 materials: a polygon map, or one band of whole
            numbers from 1, with 0 or nodata elsewhere. Classes that have names are listed by name.
            Those of a polygon map are numbered from 1 in alphabetical order.
        samples: The most spectra to draw at random for each label, from 1 to 100000.
        seed: Fixes the random sample; an integer from 0 to 4294967295.

    Example:
        >>> image = rf.open(np.array([[[20, 15, 10]], [[10, 30, 50]]]), bands=["red", "nir"])
        >>> rf.spectral_library(image, np.array([[1, 0, 2]])).compute()
        [{'material': 1, 'red': 20.0, 'nir': 10.0}, {'material': 2, 'red': 10.0, 'nir': 50.0}]
    """
    if not labels.is_spatial:
        raise ArgumentError(
            "There are no labels to learn a spectral library from.",
            "Give polygons or a raster of labels, or a library as a CSV file.",
        )
    band, names = one_band(labels), band_names(x)
    classes = tuple((code, name) for code, name in classes_of(labels) if code)  # 0 is unlabelled
    storage = (Storage(FLOAT64, np.nan), *(Storage.floating(x.type),) * len(x))
    drawn = reduce(ReduceOp("spectra", _ByLabel, storage), [band, *x.nodes], samples, seed)
    numbered = {number: name for number, (_, name) in enumerate(classes, 1)}
    return Library(scene_value(_learnt, drawn, classes), names, numbered)


@operator()
def background_spectra(
    x: Bands, *, clusters: Clusters = 8, samples: Samples = 20_000, seed: Seed = 0
) -> LazyTable:
    """Builds a spectral library of a scene's background, by sampling and clustering its pixels.

    Give it as the `background` of `classify`, `band_pairs` or `mix_spectra`. The table has a row
    for each sampled pixel, and its `material` is the pixel's k-means cluster, numbered from 1 for
    the darkest. If the materials that you seek are common, mask them first, or they will become
    background.

    Args:
        x: The image. Only pixels that are valid in every band are sampled.
        clusters: The number of clusters, from 1 to 255.
        samples: The most pixels to draw at random from the whole scene, from 1 to 100000.
        seed: Fixes the random sample and the clustering; an integer from 0 to 4294967295.

    References:
        Lloyd 1982, Least squares quantization in PCM, IEEE Transactions on Information Theory
            28(2).
        Arthur and Vassilvitskii 2007, k-means++: the advantages of careful seeding, Proceedings of
            the 18th ACM-SIAM Symposium on Discrete Algorithms.

    Example:
        >>> image = rf.open(np.array([[90, 10, 12]]), bands=["nir"])
        >>> rf.background_spectra(image, clusters=2).compute()
        [{'material': 1, 'nir': 10.0}, {'material': 1, 'nir': 12.0}, {'material': 2, 'nir': 90.0}]
    """
    sample = sample_pixels(x, size=samples, seed=seed)
    return Library(scene_value(_clustered, sample, clusters, seed), band_names(x), {})


@operator()
def mix_spectra(
    library: LazyTable,
    background: LazyTable,
    *,
    cover: Cover = 0.4,
    spread: Spread = DEFAULT_SPREAD,
    seed: Seed = 0,
) -> LazyTable:
    """Simulates how a library's materials look in mixed pixels, which they only partly cover.

    Each material gets 2,000 spectra of share * sample + (1 - share) * ground, where the sample is
    one of its own, the ground is one of the background's, and the share is drawn evenly from
    `cover` to 1. Give the result to `classify` to find objects that are hardly larger than a
    multispectral pixel.

    Args:
        library: The pure materials: a CSV file of spectra, or a table from `spectral_library`.
        background: The spectra to mix them with, as from `background_spectra`, in the same units.
            Bands are matched by name.
        cover: The smallest share of a pixel that a material covers; above 0, and at most 1.
        spread: How much noise to add to the samples before mixing; from 0 to 1. A single spectrum
            gets this share of its mean as the standard deviation of every band, and n samples get
            1/n of that variance.
        seed: Fixes the random mixtures; an integer from 0 to 4294967295.

    Example:
        >>> np.savetxt("roofs.csv", ["material,red", "tile,100"], fmt="%s")
        >>> np.savetxt("ground.csv", ["material,red", "grass,20"], fmt="%s")
        >>> rows = rf.mix_spectra("roofs.csv", "ground.csv", cover=0.5, spread=0).compute()
        >>> reds = [row["red"] for row in rows]
        >>> len(reds), round(min(reds)), round(max(reds))
        (2000, 60, 100)
    """
    ground = library_of(background)
    materials = library_of(library, ground.bands)
    under = ground.selected(materials.bands).spectra
    mixed = scene_value(_mixed, materials.spectra, under, cover, spread, seed)
    return Library(mixed, materials.bands, materials.classes)


def _clustered(pixels: Array, clusters: int, seed: int) -> Spectra:
    if not len(pixels):
        notice("There is no background, because no pixel is valid in every band.")
        return Spectra(np.zeros(0, int), pixels)
    centres = fit_centres(pixels, clusters, seed)
    distances = [np.square(pixels - centre).sum(axis=1) for centre in centres]
    codes = np.argmin(distances, axis=0) + 1
    order = np.argsort(codes, kind="stable")
    return Spectra(codes[order], pixels[order])


def _mixed(library: Spectra, ground: Spectra, cover: float, spread: float, seed: int) -> Spectra:
    if not len(ground.codes):
        return library
    check_units(library, ground)
    random, materials, mixtures = np.random.default_rng(seed), library.by_material(), []
    for samples in materials.values():
        noise = deviation(samples, spread) / len(samples) ** 0.5
        pure = random.normal(random.choice(samples, _MIXTURES), noise)
        share = random.uniform(cover, 1, (_MIXTURES, 1))
        mixtures.append(share * pure + (1 - share) * random.choice(ground.values, _MIXTURES))
    return Spectra(np.repeat(list(materials), _MIXTURES), np.concatenate(mixtures))


def _learnt(drawn: Spectra, classes: Classes) -> Spectra:
    if not len(drawn.codes):
        raise DataError(
            "No labelled pixel is valid in every band, so there is nothing to learn from.",
            "Check that the labels lie on the image. The label 0 means unlabelled.",
        )
    if not classes:
        return drawn
    if missing := [name for code, name in classes if code not in drawn.codes]:
        notice(f"The library lacks {comma_list(missing)}, which covers no valid pixel.")
    numbers = {code: number for number, (code, _) in enumerate(classes, 1)}
    codes = np.array([numbers[code] for code in drawn.codes.tolist()])
    order = np.argsort(codes, kind="stable")
    return Spectra(codes[order], drawn.values[order])


@dataclass
class _ByLabel(Reducer[Labelled]):
    size: int
    seed: int

    def accumulate(self, tile: Tile) -> Labelled:
        labels, *bands = tile.bands
        is_labelled = np.isfinite(labels) & (labels != 0)
        for band in bands:
            is_labelled &= np.isfinite(band)
        chosen = np.flatnonzero(is_labelled)
        codes = labels.take(chosen)
        if ((codes < 1) | (codes > LAST_CODE) | (codes % 1 != 0)).any():
            raise DataError(
                "Labels must be whole numbers from 1, with 0 or nodata elsewhere.",
                "The image comes first: spectral_library(image, labels).",
            )
        return _few(Labelled.drawn(tile, chosen, self.size, self.seed))

    def merge(self, first: Labelled, second: Labelled) -> Labelled:
        return _few(first.joined(second, self.size))

    def finish(self, state: Labelled) -> Spectra:
        return Spectra(state.codes, state.values.astype(np.float64))


def _few(drawn: Labelled) -> Labelled:
    check_count(len(np.unique(drawn.codes)))
    return drawn
