"""Sentinel-2 levels 1C and 2A, from MTD_MSIL1C.xml or MTD_MSIL2A.xml."""

import re

from rasterflow.graph.scene_ids import properties_in
from rasterflow.io.products.description import Description, ProductBand, ProductFile, layer_file
from rasterflow.io.products.fields import Fields
from rasterflow.io.products.known import layer_named, sensor_named

_BAND_IDS = ("B1", "B2", "B3", "B4", "B5", "B6", "B7", "B8", "B8A", "B9", "B10", "B11", "B12")
_IMAGE = re.compile(r"_(B\d[\dA]|SCL)(?:_(\d\d)M)?(?:\.JP2|\.TIF)?$")
_FIRST_BASELINE_WITH_OFFSETS = 4
_UNOFFICIAL_BASELINE = 99.99  # what Sen2Cor writes when a user runs it
_PROPERTIES = {
    "CLOUD_COVERAGE_ASSESSMENT": "eo:cloud_cover",
    "SENSING_ORBIT_NUMBER": "sat:relative_orbit",
}
_WORDS = {"SPACECRAFT_NAME": "platform", "SENSING_ORBIT_DIRECTION": "sat:orbit_state"}


def describe_sentinel2(fields: Fields) -> Description:
    is_surface = "2A" in fields.text("PRODUCT_TYPE").upper()
    images = _finest_images(fields)
    quantum = fields.factor(_quantum_key(fields) if is_surface else "QUANTIFICATION_VALUE")
    offsets = _offsets(fields, "BOA_ADD_OFFSET" if is_surface else "RADIO_ADD_OFFSET")
    sensor, files = sensor_named("msi"), []
    for name in sensor.names:
        code = name.split()[0]
        if code in images:
            line = (1 / quantum, offsets[_BAND_IDS.index(code)] / quantum)
            band = ProductBand(name, {"reflectance": line}, name in sensor.auxiliary, *line)
            files.append(ProductFile(_places(images[code]), [band], dtype="uint16"))
    if not files:
        raise fields.fault("names no band file")
    if "SCL" in images:
        layer = layer_named("SCL")
        files.append(layer_file(layer, _places(images["SCL"]))._replace(dtype=layer.dtype))
    title = f"Sentinel-2 {'L2A' if is_surface else 'L1C'}"
    properties = properties_in(*fields.every("PRODUCT_URI"), files[0].names[0])
    properties |= fields.numbers(_PROPERTIES)
    properties |= {name: v.lower() for key, name in _WORDS.items() for v in fields.every(key)}
    return Description(title, fields.moment("PRODUCT_START_TIME"), files, {}, properties)


def _quantum_key(fields: Fields) -> str:
    early = "L2A_BOA_QUANTIFICATION_VALUE"
    return early if early in fields else "BOA_QUANTIFICATION_VALUE"


def _offsets(fields: Fields, key: str) -> list[float]:
    """A baseline that has offsets must give them all: 0 in their place would be 0.1 too bright."""
    keys = [f"{key} {index}" for index in range(len(_BAND_IDS))]
    baseline = fields.number("PROCESSING_BASELINE")
    is_recent = _FIRST_BASELINE_WITH_OFFSETS <= baseline < _UNOFFICIAL_BASELINE
    if is_recent or any(each in fields for each in keys):
        return [fields.number(each) for each in keys]
    return [0.0] * len(keys)


def _finest_images(fields: Fields) -> dict[str, str]:
    """Level 2A holds most bands in several resolutions."""
    found: dict[tuple[str, str], str] = {}
    for name in fields.every("IMAGE_FILE") + fields.every("IMAGE_FILE_2A"):
        if match := _IMAGE.search(name.upper()):
            key = (match[2] or "", match[1].replace("B0", "B"))
            if found.setdefault(key, name) != name:
                raise fields.fault("holds several tiles", "Bind the band files of one tile.")
    return {code: name for (_, code), name in sorted(found.items(), reverse=True)}


def _places(name: str) -> list[str]:
    """The metadata leaves off the extension, and band files are often kept without the tree."""
    stem = re.sub(r"\.(jp2|tif)$", "", name, flags=re.IGNORECASE)
    return [place + end for place in (stem, stem.rpartition("/")[2]) for end in (".jp2", ".tif")]
