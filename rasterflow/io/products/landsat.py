"""Landsat 1 to 9, from an MTL file of any collection and level."""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from rasterflow.errors import comma_list
from rasterflow.graph.scene_ids import properties_in
from rasterflow.io.products.description import (
    Description,
    ProductBand,
    ProductFile,
    layer_file,
    sun_distance,
)
from rasterflow.io.products.fields import Fields
from rasterflow.io.products.known import Sensor, layer_named, sensor_named

_SENSORS = {"MSS": "mss", "TM": "tm", "ETM": "etm", "OLI": "oli", "TIRS": "oli", "OLI_TIRS": "oli"}
_LAST_EARLY_MSS = 3
_PROPERTIES = {"CLOUD_COVER": "eo:cloud_cover", "SUN_ELEVATION": "view:sun_elevation"}


def describe_landsat(fields: Fields) -> Description:
    fields = fields.within(*(g for g in fields.groups if not g.endswith("PROCESSING_RECORD")))
    level = fields.text("PROCESSING_LEVEL", "DATA_TYPE").upper()
    if not level.startswith(("L1", "L2")):
        raise fields.fault(f"is of level {level[:20]!r}", "Bind a product of level 1 or 2.")
    is_surface = level.startswith("L2")
    if is_surface:  # it repeats its level 1 parent's factors, under the same keys as its own
        fields = fields.within(*(g for g in fields.groups if not g.startswith("LEVEL1")))
    sensor, mission = fields.text("SENSOR_ID").upper().rstrip("+"), _mission(fields)
    known = _known_sensor(fields, sensor, mission)
    files = []
    for name in known.names:
        code = name.split()[0].removeprefix("B")
        if f"PRESENT_BAND_{code}" in fields and fields.text(f"PRESENT_BAND_{code}").upper() != "Y":
            continue  # its factors are NULL
        if (key := f"FILE_NAME_BAND_{code}") in fields:
            esun = known.irradiance(str(mission), name)
            band = _surface(fields, code) if is_surface else _top(fields, code, esun)
            named = band._replace(name=name, is_auxiliary=name in known.auxiliary)
            files.append(ProductFile([fields.text(key)], [named]))
        elif name in known.bands and sensor not in ("TIRS", "MSS"):
            raise fields.fault(f"has no {key}")
    if not files:
        raise fields.fault("names no band file")
    moment = fields.moment("DATE_ACQUIRED")
    clock = _time_of_day(fields)
    distance = (
        fields.number("EARTH_SUN_DISTANCE", 0.98, 1.02)
        if "EARTH_SUN_DISTANCE" in fields
        else sun_distance(moment + (timedelta(hours=12) if clock is None else clock))
    )
    metadata = {"sun_elevation": fields.number("SUN_ELEVATION", -90, 90), "sun_distance": distance}
    title = f"Landsat {mission} {sensor} {level}"
    properties = properties_in(files[0].names[0], *fields.every("LANDSAT_SCENE_ID"))
    properties |= {"platform": f"landsat-{mission}", **fields.numbers(_PROPERTIES)}
    files += _quality(fields)
    return Description(title, moment + (clock or timedelta()), files, metadata, properties)


def _mission(fields: Fields) -> int:
    spacecraft = fields.text("SPACECRAFT_ID")
    if not spacecraft.upper().startswith("LANDSAT") or spacecraft[-1] not in "123456789":
        raise fields.fault(f"is from {spacecraft[:20]!r}, which is not a Landsat")
    return int(spacecraft[-1])


def _time_of_day(fields: Fields) -> timedelta | None:
    clock = re.match(
        r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d)", "".join(fields.every("SCENE_CENTER_TIME"))
    )
    return clock and timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3]))


def _known_sensor(fields: Fields, sensor: str, mission: int) -> Sensor:
    if sensor not in _SENSORS:
        raise fields.fault(f"is from the sensor {sensor[:20]!r}", f"Known: {comma_list(_SENSORS)}.")
    is_early = sensor == "MSS" and mission <= _LAST_EARLY_MSS
    return sensor_named("mss_early" if is_early else _SENSORS[sensor])


def _line(fields: Fields, quantity: str, code: str) -> tuple[float, float]:
    gain = fields.factor(f"{quantity}_MULT_BAND_{code}")
    return gain, fields.number(f"{quantity}_ADD_BAND_{code}")


def _surface(fields: Fields, code: str) -> ProductBand:
    if code.startswith("ST_"):
        scale, offset = _line(fields, "TEMPERATURE", code)
        return ProductBand(None, scale=scale, offset=offset)
    scale, offset = _line(fields, "REFLECTANCE", code)
    return ProductBand(None, {"reflectance": (scale, offset)}, scale=scale, offset=offset)


def _top(fields: Fields, code: str, esun: float | None) -> ProductBand:
    metadata: dict[str, Any] = {}
    if f"REFLECTANCE_MULT_BAND_{code}" in fields:
        metadata["overhead_reflectance"] = _line(fields, "REFLECTANCE", code)
    if f"RADIANCE_MULT_BAND_{code}" in fields and (metadata or esun):  # thermal bands have neither
        metadata |= {"radiance": _line(fields, "RADIANCE", code), "esun": esun}
    return ProductBand(None, metadata)


def _quality(fields: Fields) -> Iterator[ProductFile]:
    for key, layer in (
        ("FILE_NAME_QUALITY_L1_PIXEL", "QA_PIXEL"),
        ("FILE_NAME_BAND_QUALITY", "BQA" if "COLLECTION_NUMBER" in fields else "old_BQA"),
        ("FILE_NAME_QUALITY_L1_RADIOMETRIC_SATURATION", "QA_RADSAT"),
    ):
        if key in fields:
            yield layer_file(layer_named(layer), [fields.text(key)])
