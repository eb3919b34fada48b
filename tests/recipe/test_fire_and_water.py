import re

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same, read_raster
from tests.shared import data


def inputs(scene):
    folder = data(f"pairs/{scene}")
    earlier, later = sorted(folder.glob("*_MTL.txt"))
    pair = {date: folder / f"{date}.tif" for date in ("before", "after")}
    return pair | {"metadata_before": earlier, "metadata_after": later}


def test_the_corumba_fire():
    given = inputs("corumba_fire")

    def burn_ratio(date):
        assert re.search(
            r"REFLECTANCE_MULT_BAND_7 = 2\.0+E-05", given[f"metadata_{date}"].read_text()
        )
        nir, swir2 = np.ma.masked_equal(read_raster(given[date])[[3, 5]], 0) * 2e-5 - 0.1
        return (nir - swir2) / (nir + swir2)

    expected = burn_ratio("before") - burn_ratio("after")
    results = rf.Recipe.load("burn_severity").bind(given).compute()
    assert_same(results["dnbr"], expected, atol=1e-5)
    burnt = sum(row["hectares"] for row in results["severity_areas"][1:])
    assert burnt == pytest.approx((expected >= 0.1).sum() * 0.09, rel=0.01)


def test_water_at_brumadinho():
    given = inputs("brumadinho_dam")
    results = rf.Recipe.load("water_change").bind(given).compute()
    text = "g = x.B3 * 0.0000275 - 0.2; s = x.B6 * 0.0000275 - 0.2\n"
    text += "clamp((g - s) / (g + s), -1, 1)"
    earlier, later = (rf.expression(text, x=given[date]) for date in ("before", "after"))
    assert_same(results["difference"], (later - earlier).read(), atol=1e-4)
    assert results["lost_hectares"] == pytest.approx((results["sign"] == -1).sum() * 0.09, rel=0.01)
