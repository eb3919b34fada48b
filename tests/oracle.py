"""The methods in plain float64 NumPy, written from their definitions. NaN is masked."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows(image, width):
    """Each pixel's window along two new last axes, NaN beyond the edge."""
    margins = [(0, 0)] * (image.ndim - 2) + [(width // 2, width // 2)] * 2
    padded = np.pad(image, margins, constant_values=np.nan)
    return sliding_window_view(padded, (width, width), axis=(-2, -1))


def focal(statistic, image, width):
    around = windows(image, width).reshape(*image.shape, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.where(np.isnan(image), np.nan, statistic(around, axis=-1))


def nanmode(values, axis):
    def commonest(row):
        distinct, counts = np.unique(row[~np.isnan(row)], return_counts=True)
        return distinct[counts.argmax()] if len(distinct) else np.nan

    return np.apply_along_axis(commonest, axis, values)


def ssc(a, b, width):
    valid = ~np.isnan(a + b).any(axis=0)
    around = [windows(np.where(valid, image, np.nan), width) for image in (a, b)]
    result = np.full(valid.shape, np.nan)
    for row, column in np.argwhere(valid):
        x, y = (each[:, row, column].ravel() for each in around)
        x, y = x[~np.isnan(x)], y[~np.isnan(y)]
        if np.ptp(x) and np.ptp(y):
            result[row, column] = np.corrcoef(x, y)[0, 1]
    return result


def isodata(values):
    values = values[~np.isnan(values)]
    threshold, previous = values.mean(), None
    while threshold != previous:
        low, high = values[values <= threshold], values[values > threshold]
        previous, threshold = threshold, (low.mean() + high.mean()) / 2
    return threshold
