"""What the flags of each kind of QA band mean."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from rasterflow.extend import Bands
from rasterflow.operators.algebra.masks import update_mask


class Flag(NamedTuple):
    """Holds where all of `bits` are set, or where the whole value is `code`."""

    bits: Sequence[int] = ()
    code: int | None = None
    band: int = 0

    def holds(self, qa: Bands) -> Bands:
        pattern = sum(1 << bit for bit in self.bits)
        return qa[self.band] == self.code if not pattern else (qa[self.band] & pattern) == pattern


class Layout(NamedTuple):
    source: str
    fill: Flag
    cloud: Sequence[Flag]
    shadow: Sequence[Flag] = ()
    cirrus: Sequence[Flag] = ()
    margin: Sequence[Flag] = ()
    """The maker's own buffer."""
    band_count: int = 1
    snow: Sequence[Flag] = ()


class Quality(NamedTuple):
    """An image's QA bands, with their meaning."""

    bands: Bands
    layout: Layout

    def flagged(self, *flags: Flag) -> Bands:
        """True where any of the flags holds, and masked on fill."""
        bits = [flag for flag in flags if len(flag.bits) == 1 and not flag.band]
        tests = [flag.holds(self.bands) for flag in flags if flag not in bits]
        if bits:  # tested at once, as this is built for every scene
            tests.append((self.bands[0] & sum({1 << flag.bits[0] for flag in bits})) != 0)
        found = functools.reduce(lambda a, b: a | b, tests)
        return update_mask(found, ~self.layout.fill.holds(self.bands))


LAYOUTS = {
    "landsat_c2": Layout(
        "USGS Landsat collection 2 QA_PIXEL",
        fill=Flag([0]),
        cloud=[Flag([3])],
        shadow=[Flag([4])],
        cirrus=[Flag([2])],
        margin=[Flag([1])],
        snow=[Flag([5])],
    ),
    "landsat_c1": Layout(
        "USGS Landsat collection 1 BQA",
        fill=Flag([0]),
        cloud=[Flag([4])],
        shadow=[Flag([7, 8])],
        cirrus=[Flag([11, 12])],
        snow=[Flag([9, 10])],
    ),
    "landsat_precollection": Layout(
        "USGS Landsat 8 BQA, before collections",
        fill=Flag([0]),
        cloud=[Flag([14, 15])],
        cirrus=[Flag([12, 13])],
        snow=[Flag([10, 11])],
    ),
    "sentinel2_scl": Layout(
        "ESA's scene classification, in which 10 is thin cirrus",
        fill=Flag(code=0),
        cloud=[Flag(code=8), Flag(code=9), Flag(code=10)],
        shadow=[Flag(code=3)],
        snow=[Flag(code=11)],
    ),
    "hls_fmask": Layout(
        "NASA's HLS user guide. Version 2 leaves the bit for cirrus clear",
        fill=Flag(code=255),
        cloud=[Flag([1])],
        shadow=[Flag([3])],
        cirrus=[Flag([0])],
        margin=[Flag([2])],
        snow=[Flag([4])],
    ),
    "planet_udm2": Layout(
        "Planet's UDM2: clear, snow, shadow, light haze, heavy haze, cloud, confidence, unusable",
        fill=Flag([0], band=7),
        cloud=[Flag(code=1, band=5)],
        shadow=[Flag(code=1, band=2)],
        cirrus=[Flag(code=1, band=3), Flag(code=1, band=4)],
        band_count=8,
        snow=[Flag(code=1, band=1)],
    ),
}
