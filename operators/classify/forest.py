"""A random forest learns classes from examples, and assumes nothing about how they are spread.

Its bands may be in any units: reflectance, indices, texture and height can be stacked as they are.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    BandError,
    Bands,
    Check,
    LazyTable,
    comma_list,
    grid_of,
    integer,
    operator,
    paired,
    scene_value,
)
from rasterflow.operators.algebra.remap import class_code
from rasterflow.operators.classify.examples import draw_examples, labels_of
from rasterflow.operators.classify.libraries import Samples
from rasterflow.operators.classify.predictions import Forest, Legend, Output, predicted
from rasterflow.operators.classify.spectra import LAST_CODE
from rasterflow.operators.classify.trees import Trees
from rasterflow.operators.statistics.sampling import Labelled, Seed
from rasterflow.operators.support.band_metadata import classes_of
from rasterflow.operators.support.features import features_of

TreeCount = Annotated[int, Check(lambda count: 1 <= count <= 1000, "from 1 to 1000")]
LeafSize = Annotated[int, Check(lambda count: 1 <= count <= 100_000, "from 1 to 100000")]
Splits = Literal["best", "random"]

_TREES_TO_A_DRAW = 5


@operator()
def random_forest(
    x: Bands,
    examples: Bands | LazyTable,
    *,
    output: Output = "class",
    classes: list[int | str] | None = None,
    trained_on: Bands | None = None,
    trees: TreeCount = 100,
    min_leaf: LeafSize = 1,
    splits: Splits = "best",
    samples: Samples = 2000,
    balanced: bool = False,
    seed: Seed = 0,
) -> Bands:
    """Classifies each pixel with a random forest that is trained on examples.

    scikit-learn grows the trees from the example pixels, in row order, and the result is what its
    `predict` or `predict_proba` would give. Classes keep the examples' numbers and names. A pixel
    is masked if any band is. Examples off the image or on masked pixels are left out with a notice.

    Args:
        x: The image, with a band for each feature.
        examples: Points, polygons, a CSV file of points, or one band of whole numbers that is
            nodata where there is no example. There may be 2 to 255 classes, and 0 is one like any
            other. With no `#field`, the field is the one named `class`, `label`, `change`,
            `reference` or `truth`, or else the only one.
        output: `"class"` gives one band, `class`. `"probability"` gives a band for each class, from
            0 to 1, under its name or as `class_1`, `class_2`… `"confidence"` gives the greatest.
        classes: The classes that the examples may hold, by number or name, in the order of the
            probabilities' bands. Probabilities from a raster of examples need it. There, 255 then
            means no example unless it is listed.
        trained_on: The image to learn from, if it is not `x`: another date or place, with the same
            bands in the same units.
        trees: The number of trees, from 1 to 1000.
        min_leaf: The fewest examples in a leaf. More gives smaller trees, which heed wrong labels
            less.
        splits: `"best"` is Breiman's forest. `"random"` is extremely randomised trees, whose
            smoother boundaries suit few examples.
        samples: The most pixels to draw at random from each class, from 1 to 100000.
        balanced: Whether each tree sees as many pixels of every class as the rarest has, so that
            marking more of one class does not favour it.
        seed: Fixes the draw and the trees; an integer from 0 to 4294967295.

    References:
        Breiman 2001, Random forests, Machine Learning 45(1).
        Geurts, Ernst and Wehenkel 2006, Extremely randomized trees, Machine Learning 63(1).

    Example:
        >>> image = np.array([[10, 12, 11, 50, 52, 51]])
        >>> examples = np.array([[1, 1, np.nan, 2, 2, np.nan]])
        >>> print(rf.random_forest(image, examples).read())
        [[[1 1 1 2 2 2]]]
    """
    grid_of(*x.nodes)  # refuses a number
    labels = labels_of(examples)
    names = dict(classes_of(labels))
    listed = [_code(labels, each) for each in classes or ()]
    codes = list(dict.fromkeys(listed)) or list(names) or _known_codes(labels)
    if output == "probability" and not codes:
        raise ArgumentError(
            "Probabilities have a band for each class, and a raster does not list its classes.",
            "Name them, as in classes=[1, 2, 3].",
        )
    training = x if trained_on is None else _with_bands_of(x, trained_on)
    drawn = draw_examples(training, labels, tuple(listed), samples, seed)
    model = scene_value(_fitted, drawn, _Settings(trees, min_leaf, splits, balanced, seed))
    if output == "probability":
        model = scene_value(_with_classes, model, codes)
    values = labels.type if labels.type.is_integer else integer(-LAST_CODE, LAST_CODE)
    legend = Legend.of_classes(output, values, codes, names)
    return predicted("random_forest", x, model, output, legend)


class _Settings(NamedTuple):
    trees: int
    min_leaf: int
    splits: Splits
    is_balanced: bool
    seed: int


def _code(labels: Bands, wanted: int | str) -> int:
    return wanted if isinstance(wanted, int) else class_code(labels, wanted).type.low


def _known_codes(labels: Bands) -> list[int]:
    if features := features_of(labels):
        return [int(value) for value in features.values]
    return [0, 1] if labels.type.kind == "bool" else []


def _with_bands_of(x: Bands, other: Bands) -> Bands:
    if x.names != other.names and all(x.names) and all(other.names):
        return other[list(x.display_names)]
    if len(x) != len(other):
        raise BandError(
            f"The image has the bands {comma_list(x.display_names)}, "
            f"and `trained_on` has {comma_list(other.display_names)}.",
            "Give both the same bands.",
        )
    return paired(x, other)[1]


def _fitted(drawn: Labelled, settings: _Settings) -> Forest:
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

    kind = RandomForestClassifier if settings.splits == "best" else ExtraTreesClassifier
    model = kind(settings.trees, min_samples_leaf=settings.min_leaf, random_state=settings.seed)
    members = [np.flatnonzero(drawn.codes == code) for code in np.unique(drawn.codes)]
    fewest, most = min(map(len, members)), max(map(len, members))
    if settings.is_balanced and fewest < most:
        random = np.random.default_rng(settings.seed)
        for grown in range(0, settings.trees, _TREES_TO_A_DRAW):
            rows = np.concatenate([random.choice(each, fewest, replace=False) for each in members])
            count = min(grown + _TREES_TO_A_DRAW, settings.trees)
            model.set_params(warm_start=True, n_estimators=count)
            model.fit(drawn.values[rows], drawn.codes[rows])
    else:
        model.fit(drawn.values, drawn.codes)
    return Forest(Trees.of(model), model.classes_)


def _with_classes(forest: Forest, codes: list[int]) -> Forest:
    """Its probabilities in this order, with 0 for a class that it has not seen."""
    values = forest.trees.values @ (np.asarray(forest.codes)[:, None] == codes)
    return Forest(forest.trees._replace(values=values), np.array(codes))
