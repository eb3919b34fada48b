import numpy as np
import pytest

import rasterflow as rf


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("SCL", [4, 6, 11, 3, 9]),
        ("qa_pixel", [21824, 21952, 30048, 23888, 22280]),
        ("Fmask", [64, 96, 80, 72, 66]),
        ("Fmask", [0, 1, 3, 2, 4]),
    ],
)
def test_a_band_with_a_known_name_masks_shadow_and_cloud(name, codes, caplog):
    """The codes are the makers' for land, water, snow, shadow and cloud."""
    x = rf.open(np.array([[np.ones(5)], [codes]], float), bands=["red", name])
    clear = rf.mask_clouds(x, buffer=0)
    assert clear.names == ("red", name)
    assert clear.red.read().mask.ravel().tolist() == [False, False, False, True, True]
    assert rf.cloud_mask(x.red).read().ravel().tolist() == [False] * 4 + [True]
    assert not caplog.records
