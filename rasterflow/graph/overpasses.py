"""Which scenes are granules of one pass of one satellite.

Only satellites that are known to orbit have passes. Sharing a date or a sensor is not enough.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from rasterflow.graph.collection import Scene

_ORBITING = re.compile(r"landsat|sentinel[12]|planetscope")
_ORBITS = ("sat:relative_orbit", "sat:absolute_orbit")
_TRACKS = ("landsat:wrs_path", *_ORBITS)
# Catalogues stamp a Sentinel-2 tile with its own time, or with that of its datatake's start.
_LONGEST_GAP = timedelta(minutes=30)
_LONGEST_PASS = timedelta(minutes=80)  # no place is seen again in under an orbit
_NEIGHBOURS = timedelta(minutes=2)  # satellites of one constellation are further apart
_PATHS_AT_MIDNIGHT = range(80, 106)  # Landsat is over these at about 00:00 UTC


class _Granule(NamedTuple):
    moment: datetime
    row: int
    position: int
    track: int | None
    has_platform: bool

    @property
    def is_timed(self) -> bool:
        return self.moment.time() != time.min


def with_overpasses(scenes: Sequence[Scene]) -> list[Scene]:
    """The scenes in the same order, each with the id of its pass if it is known to have one."""
    by_satellite: dict[str, list[_Granule]] = defaultdict(list)
    for position, scene in enumerate(scenes):
        known = scene.properties
        if (moment := scene.moment) and (satellite := _satellite(known)):
            track, row = _number(known, *_TRACKS), _number(known, "landsat:wrs_row") or 0
            by_satellite[satellite].append(
                _Granule(moment, row, position, track, bool(known.get("platform")))
            )
    ids: dict[int, str] = {}
    for satellite, granules in by_satellite.items():
        taken: set[str] = set()
        for members in _passes(satellite, sorted(granules)):
            first = members[0]
            # By track and day, so that tiles that are opened apart and then merged agree.
            name = f"{satellite} track {first.track} {first.moment.date()}"
            if first.track is None or name in taken:
                name = f"{satellite} {first.moment:%Y-%m-%d %H:%M:%S}"
            taken.add(name)
            ids |= {member.position: name for member in members}
    return [scene._replace(overpass=ids.get(at, "")) for at, scene in enumerate(scenes)]


def _satellite(properties: Mapping[str, Any]) -> str:
    """Catalogues write LANDSAT_8, Landsat-8 and landsat-8."""
    platform, constellation = (
        re.sub(r"[\W_]", "", str(properties.get(key) or "").lower())
        for key in ("platform", "constellation")
    )
    platform = re.sub(r"^s(?=[12][a-d]$)", "sentinel", platform)
    has_orbit = platform and _number(properties, *_ORBITS) is not None
    orbits = has_orbit or _ORBITING.match(platform) or _ORBITING.match(constellation)
    is_stationary = properties.get("sat:orbit_state") == "geostationary"
    return platform or constellation if orbits and not is_stationary else ""


def _number(properties: Mapping[str, Any], *keys: str) -> int | None:
    texts = (str(properties.get(key)).removesuffix(".0") for key in keys)
    return next((int(text) for text in texts if text.isdecimal()), None)


def _passes(satellite: str, granules: Sequence[_Granule]) -> list[list[_Granule]]:
    passes: list[list[_Granule]] = []
    latest_on: dict[int | None, list[_Granule]] = {}
    for granule in granules:
        if granule.track is None and not granule.is_timed:
            continue
        open_ones = filter(None, (latest_on.get(granule.track), *passes[-1:]))
        members = next((each for each in open_ones if _continues(satellite, each, granule)), [])
        if not members:
            passes.append(members)
        members.append(granule)
        latest_on[granule.track] = members
    return passes


def _continues(satellite: str, members: Sequence[_Granule], new: _Granule) -> bool:
    last = members[-1]
    gap = new.moment - last.moment
    if last.is_timed and new.is_timed:
        if last.track != new.track and None not in (last.track, new.track):
            # Orbits are counted from the equator, which only radar crosses northward at work.
            return satellite.startswith("sentinel1") and gap <= _NEIGHBOURS
        start = next(member.moment for member in members if member.is_timed)
        longest = _LONGEST_GAP if new.has_platform else _NEIGHBOURS
        return gap <= longest and new.moment - start <= _LONGEST_PASS
    days = (new.moment.date() - members[0].moment.date()).days
    is_past_midnight = days == 1 and new.track in _PATHS_AT_MIDNIGHT and 0 < last.row < new.row
    return last.track == new.track and (last.moment.date() == new.moment.date() or is_past_midnight)
