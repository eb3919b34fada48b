import pytest

from rasterflow.graph.collection import Collection, Scene, iso_moment
from rasterflow.graph.name_dates import moments_in
from rasterflow.graph.overpasses import with_overpasses
from rasterflow.graph.scene_ids import properties_in

S1 = "S1A_IW_GRDH_1SDV_{0}_{0}_{1}_003287_1E3D"
S2 = "S2{}_MSIL2A_20200101T{}_N0500_R{}_T32T{}_20230101T000000"


def scene(moment, properties):
    return Scene("", moment.date(), None, moment.time(), properties)


def count(scenes):
    return len(Collection(with_overpasses(scenes)).observations())


@pytest.mark.parametrize(
    ("first", "second", "passes"),
    [
        ("LC08_013031_20200101", "LC08_013032_20200101", 1),
        ("LC08_013032_20200101", "LC08_014032_20200101", 2),
        ("LC08_013032_20200101", "LE07_013032_20200101", 2),
        ("LC08_013031_20200101", "LC08_013032_20200102", 2),
        ("LC08_090084_20200101", "LC08_090085_20200102", 1),
        ("LC08_090084_20200101", "LC08_090084_20200102", 2),
        (S1.format("20200101T235950", "002803"), S1.format("20200102T000015", "002803"), 1),
        (S1.format("20200101T100000", "002803"), S1.format("20200101T100025", "002804"), 1),
        (S1.format("20200101T100000", "002803"), S1.format("20200101T113900", "002804"), 2),
        (S2.format("A", 101329, "022", "PS"), S2.format("A", 101329, "022", "QS"), 1),
        (S2.format("A", 101329, "022", "PS"), S2.format("C", 102329, "022", "PS"), 2),
        ("T32TPS_20200101T101329_B04", "T32TQS_20200101T101329_B04", 1),
        ("T32TPS_20200101T101329_B04", "T32TPS_20200101T102329_B04", 2),
        ("HLS.L30.T32TPS.2020001T101329.v2.0", "HLS.S30.T32TPS.2020001T101329.v2.0", 2),
        ("S2A_33XWG_20200601_0_L2A", "S2A_33XWG_20200601_1_L2A", 2),
        ("MOD13Q1.A2020001.h12v10.061", "MOD13Q1.A2020001.h12v11.061", 2),
        ("camera_20200101T101000", "camera_20200101T101100", 2),
    ],
)
def test_ids_tell_which_scenes_are_of_one_pass(first, second, passes):
    scenes = [scene(moments_in(name)[0].moment, properties_in(name)) for name in (first, second)]
    assert count(scenes) == passes


@pytest.mark.parametrize(
    ("first", "second", "passes"),
    [
        ({"platform": "Sentinel-2A"}, {"platform": "sentinel-2a"}, 1),
        ({"platform": "GOES-16"}, {"platform": "GOES-16"}, 2),
        ({"platform": "x", "sat:absolute_orbit": 7}, {"platform": "x", "sat:absolute_orbit": 7}, 1),
    ],
)
def test_only_satellites_that_orbit_have_passes(first, second, passes):
    moments = iso_moment("2020-01-01T10:00"), iso_moment("2020-01-01T10:05")
    assert count(list(map(scene, moments, (first, second)))) == passes


def test_ids_give_properties_under_stacs_names():
    assert properties_in("MYD13Q1.A2020001.h12v10.061.hdf")["platform"] == "aqua"
    assert properties_in(S2.format("B", 101329, "022", "PS"))["sat:relative_orbit"] == 22
    assert properties_in("LT50350321993164XXX02_stack.tif")["grid:code"] == "WRS2-035032"
