import json

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import kappa, read_raster
from tests.shared import data


@pytest.mark.parametrize(
    ("window", "mean", "corner", "middle", "threshold", "agreement"),
    [
        (1, 0.882085, 0.854673, 0.887261, 0.798, 0.39),
        (3, 0.855532, 0.875371, 0.903621, 0.778, 0.80),
    ],
)
def test_taizhou(cli, tmp_path, window, mean, corner, middle, threshold, agreement):
    scene = data("labelled/taizhou")
    pair = [f"{date}={scene / date}.tif" for date in ("before", "after")]
    assert cli("run", "ssc", *pair, f"window={window}", "-o", "out").code == 0
    r = read_raster("out/correlation.tif")[0].astype(float)
    assert [r.mean(), r[0, 0], r[200, 200]] == pytest.approx([mean, corner, middle], abs=1e-6)
    values = json.loads((tmp_path / "out/summary.json").read_text())["values"]
    assert values["threshold"] == pytest.approx(threshold, abs=5e-4)
    found = kappa(read_raster("out/change.tif"), read_raster(scene / "truth.tif"))
    assert found == pytest.approx(agreement, abs=0.005)


def test_normalising_undoes_gains_that_differ_by_band():
    scene = data("labelled/taizhou")
    after = rf.open(scene / "after.tif") * [1, 3, 1, 0.3, 2, 1]

    def score(**parameters):
        bound = rf.Recipe.load("ssc").bind(before=scene / "before.tif", after=after, **parameters)
        return kappa(bound["change"].read(), read_raster(scene / "truth.tif"))

    assert score() < 0.4 < 0.7 < score(normalize=True)


def test_splitting_noise_is_warned_of_unless_the_threshold_was_given(caplog):
    random = np.random.default_rng(0)
    before = random.integers(0, 200, (4, 40, 40)).astype("uint8")
    pair = {"before": before, "after": before + random.integers(0, 2, before.shape).astype("uint8")}
    assert not rf.Recipe.load("ssc").bind(pair, threshold=0.9).compute()["change"].any()
    assert "barely differ" not in caplog.text
    assert rf.Recipe.load("ssc").bind(pair).compute()["change"].any()
    assert "barely differ" in caplog.text
