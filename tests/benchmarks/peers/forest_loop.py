"""scikit-learn's `predict` in a loop over tiles: forest_loop.py MODEL IMAGE OUT.

Its trees run without the GIL, so each of the two threads takes tiles of its own.
"""

import pickle
import sys

import numpy as np
import sklearn
from filter_loops import OneImage

NODATA = 255
BATCH = 1 << 15  # rows, so that each tree's probabilities stay in the processor's cache


def classify(model, image):
    def classes(pixels):
        valid = image.valid(pixels).all(axis=0)
        rows = np.ascontiguousarray(pixels[:, valid].T, "float32")
        result = np.full(valid.shape, NODATA, "uint8")
        with sklearn.config_context(assume_finite=True):
            found = [model.predict(rows[at : at + BATCH]) for at in range(0, len(rows), BATCH)]
        result[valid] = np.concatenate(found or [[]])
        return result

    image.write(classes, "uint8", NODATA)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        classify(pickle.load(file), OneImage(*sys.argv[2:]))
