import numpy as np
from pyproj import Transformer
from scipy import ndimage

import rasterflow as rf
from tests.shared import data


def test_one_line_finds_the_brumadinho_mudflow():
    pair = {name: data(f"pairs/brumadinho_dam/{name}.tif") for name in ("before", "after")}
    loss = rf.expression(
        "def v(x) = normalized_difference(x.B5 * 0.0000275 - 0.2, x.B4 * 0.0000275 - 0.2);"
        "v(before) - v(after)",
        pair,
    )
    assert (
        loss.grid.width < rf.open(pair["before"]).grid.width
        or loss.grid.height < rf.open(pair["before"]).grid.height
    )
    patches, _ = ndimage.label(loss.read()[0].filled(0) > 0.35)
    rows, columns = np.nonzero(patches == np.bincount(patches[patches > 0]).argmax())
    xs, ys = loss.grid.transform @ (columns + 0.5, rows + 0.5)
    # Dam I of the Córrego do Feijão mine stood at 20°07′11″ S, 44°07′17″ W.
    dam = Transformer.from_crs("EPSG:4326", loss.grid.crs.to_wkt()).transform(-20.1197, -44.1214)
    assert np.hypot(xs - dam[0], ys - dam[1]).min() < 300
    assert len(rows) * 0.09 > 100  # hectares
