"""Apply a model that you have fitted in Python to an image of any size.

Models are Python objects, so this is for Python alone. No expression or recipe can load one.
"""

import copy
import importlib.util
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    SINGLE,
    ArgumentError,
    Array,
    BandError,
    Bands,
    DataError,
    PixelType,
    Precision,
    boolean,
    comma_list,
    grid_of,
    integer,
    notice,
    operator,
    paired,
)
from rasterflow.operators.classify.predictions import (
    Forest,
    Legend,
    Output,
    from_probabilities,
    predicted,
)
from rasterflow.operators.classify.trees import Trees, is_trees

_EXACT_IN_FLOAT64 = 2**53


@operator()
def predict(
    x: Bands, model: object, *, output: Output = "class", classes: list[int | str] | None = None
) -> Bands:
    """Applies a fitted model, or a function, to the pixels of an image, tile by tile.

    The model gets an array with a row for each pixel and a column for each band: float32 if the
    image is, and else float64. A pixel that is masked in any band is left out, and stays masked.
    The model is copied, tried once on rows of ones, and then called on several threads at once.
    scikit-learn's forests and trees run in a faster kernel, with the same results.

    Classes that are text are numbered from 1, in the model's order, and keep their names. A model
    with no classes gives a band for each column that it returns.

    Args:
        x: The image. If the model was fitted on columns that are named as its bands are, they are
            matched by name, and otherwise by position.
        model: Anything with `predict` or `predict_proba`, or a function of the array.
        output: `"class"` gives what `predict` does, be that a class or a quantity. `"probability"`
            gives a band for each class, and `"confidence"` the greatest of those.
        classes: The classes of a model that has no `classes_`, in the order of its probabilities.

    Example:
        >>> from sklearn.linear_model import LogisticRegression
        >>> model = LogisticRegression().fit([[0], [10]], ["water", "land"])
        >>> cover = rf.predict(np.array([[1, 9, np.nan]]), model)
        >>> print((cover == rf.class_code(cover, "water")).read())
        [[[True False --]]]
    """
    grid_of(*x.nodes)  # refuses a number
    _check_is_model(model, output)
    x = _in_order_of(model, x)
    takes = SINGLE if x.type == SINGLE else DOUBLE
    labels = _labels_of(model, classes)
    codes, names = _coded(labels)
    by_probability = output != "class" or not (hasattr(model, "predict") or callable(model))
    own = _Model(model, by_probability, labels, codes, secrets.token_hex(8))
    trial = own.tried(len(x), takes)
    if by_probability and labels is None:
        own = own._replace(codes=(codes := np.arange(trial.shape[1])))
    legend = _legend(trial, output, codes, names, by_probability=by_probability)
    if is_trees(model) and (labels is not None) == hasattr(model, "classes_"):
        return predicted("predict", x, Forest(Trees.of(model), codes), output, legend)
    with suppress(TypeError, RuntimeError):  # one that holds a handle must be shared
        own = own._replace(model=copy.deepcopy(model))
    return predicted("predict", x, own._replace(gives=legend.type), output, legend, takes)


class _Model(NamedTuple):
    model: Any
    by_probability: bool
    labels: Array | None
    codes: Array | None
    serial: str
    """Its state is opaque, so no result of an earlier use may be taken for this one's."""
    gives: PixelType = DOUBLE

    def tried(self, bands: int, takes: PixelType) -> Array:
        try:
            with np.errstate(all="ignore"):
                return self._called(np.ones((bands + 1, bands), takes.dtype))
        except (ValueError, IndexError, AttributeError) as error:
            raise ArgumentError(
                f"The model failed on a trial with {bands} bands: {error}",
                "Check that it is fitted, and on the bands that the image has.",
            ) from error

    def answers(self, bands: Sequence[Array], is_valid: Array, output: Output) -> Array:
        found = self._called(np.column_stack([band[is_valid] for band in bands])).T
        if self.by_probability:
            assert self.codes is not None
            found = from_probabilities(found, self.codes, output)
        elif self.labels is not None:
            found = self._codes_of(found)
        elif self.gives.is_integer and found.dtype.kind == "f":
            raise DataError(
                "The model gave whole numbers on its trial, and now gives floats.",
                "Make it return one dtype.",
            )
        answers = np.empty((len(found), len(is_valid)))
        answers[:, is_valid] = np.ma.filled(found.astype(float), np.nan)
        return answers

    def _called(self, rows: Array) -> Array:
        name = "predict_proba" if self.by_probability else "predict"
        method: Callable[[Any], Any] = getattr(self.model, name, self.model)
        found: Array = np.asanyarray(method(_as_fitted(self.model, rows)))
        if found.ndim not in (1, 2) or len(found) != len(rows):
            raise ArgumentError(
                f"The model gave an array of shape {found.shape} for {len(rows)} pixels.",
                "It must give a value, or a row of values, for each row that it gets.",
            )
        return found.reshape(len(rows), -1)

    def _codes_of(self, found: Array) -> Array:
        assert self.labels is not None
        assert self.codes is not None
        codes = np.full(found.shape, np.nan)
        for label, code in zip(self.labels, self.codes, strict=True):
            codes[found == label] = code
        if len(others := found[np.isnan(codes)]):
            raise DataError(
                f"The model gave `{others[0]}`, which is not among its classes.",
                f"They are {comma_list(map(str, self.labels))}. List them all in classes=[…].",
            )
        return codes


def _check_is_model(model: object, output: Output) -> None:
    has_probabilities = hasattr(model, "predict_proba")
    if not (has_probabilities or hasattr(model, "predict") or callable(model)):
        raise ArgumentError(
            f"`model` must have `predict` or be a function, and is of type {type(model).__name__}.",
            "Load or fit it in Python, and pass the object. To train one, use random_forest().",
        )
    if output != "class" and not has_probabilities:
        raise ArgumentError(
            f"The model has no `predict_proba`, so it gives no {output}.", "Leave out `output`."
        )


def _in_order_of(model: object, x: Bands) -> Bands:
    columns = [str(name) for name in getattr(model, "feature_names_in_", ())]
    if columns and all(x.names):
        with suppress(BandError):
            return x[columns]
    if len(columns) != len(x):
        return x
    ordered = paired(x.named(columns), x)[1]  # refuses a name that stands in another place
    if all(x.names):
        notice(
            f"The model's columns ({comma_list(columns)}) are not all bands of the image "
            f"({comma_list(x.display_names)}), so they are matched by position."
        )
    return ordered


def _as_fitted(model: object, rows: Array) -> Any:
    """A model that was fitted on a DataFrame may pick its columns by name."""
    columns = getattr(model, "feature_names_in_", None)
    if columns is None or not importlib.util.find_spec("pandas"):
        return rows
    return importlib.import_module("pandas").DataFrame(rows, columns=columns)


def _labels_of(model: object, classes: list[int | str] | None) -> Array | None:
    """None also for a model of several targets, which has an array of classes for each."""
    if classes and hasattr(model, "classes_"):
        raise ArgumentError("The model lists its own classes.", "Leave out `classes`.")
    labels = getattr(model, "classes_", classes or None)
    return None if labels is None or np.ndim(labels[0]) else np.asarray(labels)


def _coded(labels: Array | None) -> tuple[Array | None, dict[int, str]]:
    if labels is None or labels.dtype.kind in "biu":
        return labels, {}
    if labels.dtype.kind == "f" and not (labels % 1).any():
        return labels.astype(np.int64), {}
    return np.arange(1, len(labels) + 1), dict(enumerate(map(str, labels), 1))


def _legend(
    trial: Array,
    output: Output,
    codes: Array | None,
    names: dict[int, str],
    *,
    by_probability: bool,
) -> Legend:
    count = trial.shape[1]
    if codes is None:
        bands = [f"prediction_{number}" for number in range(1, count + 1)]
        return Legend(_type_of(trial), bands if count > 1 else ["prediction"], {})
    if count != (len(codes) if by_probability else 1):
        raise ArgumentError(
            f"The model has {len(codes)} classes, and gives {count} values for each pixel.",
            "`predict` must give one class, and `predict_proba` a value for each class.",
        )
    values = integer(int(codes.min()), int(codes.max()), Precision.SINGLE)
    values = boolean(Precision.SINGLE) if codes.dtype.kind == "b" else values
    return Legend.of_classes(output, values, list(map(int, codes)), names)


def _type_of(trial: Array) -> PixelType:
    if trial.dtype.kind == "b":
        return boolean(Precision.SINGLE)
    if trial.dtype.kind in "iu":
        limits = np.iinfo(trial.dtype)
        return integer(max(limits.min, -_EXACT_IN_FLOAT64), min(limits.max, _EXACT_IN_FLOAT64))
    if trial.dtype.kind != "f":
        raise ArgumentError(
            "The model gives text, and does not list its classes.",
            'List them, as in classes=["water", "land"].',
        )
    return SINGLE if trial.dtype == np.float32 else DOUBLE
