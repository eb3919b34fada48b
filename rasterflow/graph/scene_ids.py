"""What a satellite scene's id says of it, under STAC's names."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

_Properties = dict[str, Any]

_SENTINEL1_ORBITS = 175  # in a cycle
_SENTINEL1_FIRST_ORBIT = {"a": 73, "b": 27}
_MODIS_PLATFORMS = {"mod": "terra", "myd": "aqua"}
_LAST_ON_WRS1 = 3
_STAMP = r"\d{8}T\d{6}"
_TILE = r"(?P<tile>\d\d?[A-Z]{3})"


class SceneId(NamedTuple):
    text: str
    properties: _Properties


def scene_id_in(name: str) -> SceneId | None:
    for pattern, properties in _IDS if re.search(r"\d{7}", name) else ():
        if found := re.search(rf"(?<![A-Z\d]){pattern}", name, re.IGNORECASE):
            parts = {key: value for key, value in found.groupdict().items() if value}
            return SceneId(found[0], properties(**parts))
    return None


def properties_in(*names: str) -> _Properties:
    """Those of the first name that holds an id."""
    return next((found.properties for name in names if (found := scene_id_in(name))), {})


def _landsat(unit: str, path: str, row: str) -> _Properties:
    return {
        "platform": f"landsat-{unit}",
        "constellation": "landsat",
        "landsat:wrs_path": path,
        "landsat:wrs_row": row,
        "grid:code": f"WRS{1 if int(unit) <= _LAST_ON_WRS1 else 2}-{path}{row}",
    }


def _sentinel1(unit: str, orbit: str = "", track: str = "") -> _Properties:
    found: _Properties = {"platform": f"sentinel-1{unit.lower()}", "constellation": "sentinel-1"}
    if orbit:
        found["sat:absolute_orbit"] = int(orbit)
        if first := _SENTINEL1_FIRST_ORBIT.get(unit.lower()):
            found["sat:relative_orbit"] = (int(orbit) - first) % _SENTINEL1_ORBITS + 1
    return found | ({"sat:relative_orbit": int(track)} if track else {})


def _sentinel2(tile: str, unit: str = "", track: str = "") -> _Properties:
    found: _Properties = {"platform": f"sentinel-2{unit.lower()}"} if unit else {}
    found |= {"constellation": "sentinel-2", "grid:code": f"MGRS-{tile.upper()}"}
    return found | ({"sat:relative_orbit": int(track)} if track else {})


def _hls(source: str, tile: str) -> _Properties:
    """Its id names the constellation, and not which satellite."""
    return _sentinel2(tile) | ({"constellation": "landsat"} if source.upper() == "L" else {})


def _modis(unit: str, across: str = "", down: str = "") -> _Properties:
    platform = _MODIS_PLATFORMS.get(unit.lower())
    found = {"platform": platform} if platform else {}
    return found | ({"grid:code": f"MSIN-{across}{down}"} if across else {})


def _planetscope(unit: str) -> _Properties:
    return {"platform": unit.lower(), "constellation": "planetscope"}


_IDS: tuple[tuple[str, Callable[..., _Properties]], ...] = (
    (
        r"L[CETOM]0(?P<unit>\d)_(L[12]\w\w_)?(?P<path>\d{3})(?P<row>\d{3})_\d{8}"
        r"((_\d{8})?_0\d_(T[12]|RT))?",
        _landsat,
    ),
    (r"L[CETOM](?P<unit>\d)(?P<path>\d{3})(?P<row>\d{3})\d{7}([A-Z]{3}\d\d)?", _landsat),
    (
        rf"S1(?P<unit>[A-D])_\w\w_\w{{4}}_\w{{4}}_{_STAMP}_{_STAMP}_(?P<orbit>\d{{6}})_\w{{6}}"
        r"(_[\dA-F]{4}(?![A-Z\d]))?",
        _sentinel1,
    ),
    (rf"S1(?P<unit>[A-D])-\w+-\w+-\w\w-{_STAMP}-{_STAMP}-(?P<orbit>\d{{6}})", _sentinel1),
    (rf"S1(?P<unit>[A-D])_\w\w_{_STAMP}", _sentinel1),  # HyP3
    (rf"RTC-S1_T(?P<track>\d{{3}})-\d{{6}}-IW\d_{_STAMP}Z_{_STAMP}Z_S1(?P<unit>[A-D])", _sentinel1),
    (
        rf"S2(?P<unit>[A-D])_MSIL\w\w_{_STAMP}(_N\d{{4}})?_R(?P<track>\d{{3}})_T{_TILE}(_{_STAMP})?",
        _sentinel2,
    ),
    (rf"S2(?P<unit>[A-D])_T?{_TILE}_\d{{8}}(T\d{{6}}|_\d+)_L(1C|2A)", _sentinel2),  # Earth Search
    (rf"{_STAMP}_{_STAMP}_T{_TILE}", _sentinel2),  # Earth Engine
    (rf"HLS\.(?P<source>[LS])30\.T{_TILE}\.\d{{7}}(T\d{{6}})?(\.v\d\.\d)?", _hls),
    (rf"T{_TILE}_{_STAMP}", _sentinel2),
    (r"(?P<unit>M[OYC]D)\d\d\w*\.A\d{7}(\.h(?P<across>\d\d)v(?P<down>\d\d))?", _modis),
    (r"\d{8}_\d{6}_(\d\d?_)?(?P<unit>[\dA-F]{4})(?=_3B_)", _planetscope),
)
