"""Small sensor products, written as their makers write them."""

import json

import numpy as np
from affine import Affine
from rasterio.rpc import RPC

from tests.helpers import north_up, write_raster

OLI_BANDS = range(1, 10)
S2_BANDS = ["01", "02", "03", "04", "05", "06", "07", "08", "8A", "09", "10", "11", "12"]
WORLDVIEW_BANDS = ["C", "B", "G", "Y", "R", "RE", "N", "N2"]


def write_band(path, values, pixel=30, **profile):
    path.parent.mkdir(parents=True, exist_ok=True)
    pixels = np.array(values, "uint16", ndmin=2)
    return write_raster(path, pixels, transform=north_up(pixel), **profile)


def landsat_groups(level="L1TP"):
    files = {f"FILE_NAME_BAND_{n}": f"L_B{n}.TIF" for n in [*OLI_BANDS, 10]}
    groups = {
        "PRODUCT_CONTENTS": {"PROCESSING_LEVEL": level, "FILE_NAME_QUALITY_L1_PIXEL": "L_QA.TIF"},
        "IMAGE_ATTRIBUTES": {
            "SPACECRAFT_ID": "LANDSAT_8",
            "SENSOR_ID": "OLI_TIRS",
            "DATE_ACQUIRED": "2020-06-01",
            "SUN_ELEVATION": 30.0,
        },
    }
    factors = {"LEVEL1_RADIOMETRIC_RESCALING": (2e-05, -0.1)}
    if level == "L2SP":
        factors = {"LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": (2.75e-05, -0.2)} | factors
        files = dict(list(files.items())[:7])
    groups["PRODUCT_CONTENTS"] |= files
    for group, line in factors.items():
        groups[group] = {
            f"REFLECTANCE_{term}_BAND_{n}": value
            for term, value in zip(("MULT", "ADD"), line, strict=True)
            for n in OLI_BANDS
        }
    return {"LANDSAT_METADATA_FILE": groups}


def as_lines(tree):
    return "".join(
        f"GROUP = {key}\n{as_lines(value)}END_GROUP = {key}\n"
        if isinstance(value, dict)
        else f"  {key} = {json.dumps(value)}\n"
        for key, value in tree.items()
    )


def as_xml(tree):
    return "".join(
        f"<{key}>{as_xml(value) if isinstance(value, dict) else value}</{key}>\n"
        for key, value in tree.items()
    )


def landsat(folder, level="L1TP", **bands):
    """Only the bands that are given get a file."""
    folder.mkdir(exist_ok=True)
    for name, values in bands.items():
        write_band(folder / f"L_{name}.TIF", values, 15 if name == "B8" else 30)
    (folder / "L_MTL.txt").write_text(as_lines(landsat_groups(level)) + "END\n")
    return folder / "L_MTL.txt"


def sentinel2_text(baseline="04.00"):
    images = [f"GRANULE/T/IMG_DATA/T_B{code}" for code in S2_BANDS]
    offsets = [f'<RADIO_ADD_OFFSET band_id="{n}">-1000</RADIO_ADD_OFFSET>' for n in range(13)]
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<n1:Level-1C_User_Product xmlns:n1="urn:product">
<PRODUCT_START_TIME>2022-02-01T10:00:00.024Z</PRODUCT_START_TIME>
<PRODUCT_TYPE>S2MSI1C</PRODUCT_TYPE>
<PROCESSING_BASELINE>{baseline}</PROCESSING_BASELINE>
{"".join(f"<IMAGE_FILE>{name}</IMAGE_FILE>" for name in images)}
<QUANTIFICATION_VALUE unit="none">10000</QUANTIFICATION_VALUE>
{"".join(offsets if baseline >= "04" else [])}
</n1:Level-1C_User_Product>
"""


def sentinel2(folder, baseline, red):
    lossless = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}
    write_band(folder / "GRANULE/T/IMG_DATA/T_B04.jp2", red, 10, **lossless)
    (folder / "MTD_MSIL1C.xml").write_text(sentinel2_text(baseline))
    return folder


def imd_text(satellite="WV02", bands=WORLDVIEW_BANDS):
    groups = "".join(
        f"BEGIN_GROUP = BAND_{code}\n\tabsCalFactor = {number}.000000e-02;\n"
        f"\teffectiveBandwidth = 5.000000e-02;\nEND_GROUP = BAND_{code}\n"
        for number, code in enumerate(bands, 1)
    )
    return f"""version = "AA";
radiometricEnhancement = "Off";
{groups}BEGIN_GROUP = IMAGE_1
\tsatId = "{satellite}";
\tTLCList = (
\t(0,  0.000000),
\t(27572,  1.378600) );
\tfirstLineTime = 2009-10-08T18:51:00.000000Z;
\tmeanSunEl = 68.7;
\tmeanSatEl = 60.0;
END_GROUP = IMAGE_1
END;
"""


def maxar(folder, satellite="WV02", bands=WORLDVIEW_BANDS, pixel=2):
    """Every band holds 500 and the fill value."""
    write_band(folder / "scene.TIF", [[[500, 0]]] * len(bands), pixel)
    (folder / "scene.IMD").write_text(imd_text(satellite, bands))
    return folder / "scene.IMD"


def sensor(longitude=15.013):
    """Looks from the side at about 2 km of ground, with every one of the 80 terms in use."""
    terms = np.random.default_rng(0).uniform(-0.002, 0.002, (4, 20))
    terms[0, [1, 3]], terms[2, [2, 3]], terms[[1, 3], 0] = (1, 0.1), (-1, 0.05), 1
    return RPC(
        height_off=300, height_scale=300, lat_off=45.1445, lat_scale=0.009, long_off=longitude,
        long_scale=0.0127, line_off=100, line_scale=100, samp_off=100, samp_scale=100,
        samp_num_coeff=list(terms[0]), samp_den_coeff=list(terms[1]),
        line_num_coeff=list(terms[2]), line_den_coeff=list(terms[3]),
    )  # fmt: skip


def write_raw(path, pixels, rpcs):
    return write_raster(path, pixels, crs=None, transform=Affine.identity(), rpcs=rpcs)
