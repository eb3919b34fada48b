"""Reads sensors.toml, and finds the entry that a file's name or a STAC item belongs to."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Sensor(NamedTuple):
    source: str
    bands: Sequence[str]
    auxiliary: Sequence[str] = ()
    scene: str = ""
    """A pattern for the start of its scenes' ids, where a product has several sensors."""
    esun: Mapping[str, Sequence[float]] = _NOTHING
    """By satellite, each band's solar irradiance in W/(m² µm), or 0 for one that it lacks."""

    @property
    def names(self) -> list[str]:
        return [*self.bands, *self.auxiliary]

    def band(self, word: str) -> str | None:
        """The band that has this code or common name. B04 is B4."""
        return _band_among((*self.bands, *self.auxiliary), word)

    def irradiance(self, satellite: str, name: str) -> float | None:
        return dict(zip(self.names, self.esun.get(satellite, ()), strict=False)).get(name) or None


class Layer(NamedTuple):
    code: str
    name: str
    """With commas, if its file has several bands."""
    dtype: str
    fill: int | None = None
    qa: str | None = None
    """The layout of its flags."""
    scale: float = 1.0
    offset: float = 0.0


class Rule(NamedTuple):
    """What a catalogue's items mean by their properties. Each test needs one property to pass."""

    source: str
    offset: float
    equal: Mapping[str, object] = _NOTHING
    at_least: Mapping[str, float] = _NOTHING
    matches: Mapping[str, str] = _NOTHING
    files: str = ".*"
    overrides: bool = False
    """It holds even against an offset that the item declares."""
    notice: str = ""

    def covers(self, file: str) -> bool:
        return bool(_match(self.files, file))

    def holds(self, properties: Mapping[str, Any]) -> bool:
        tests = (
            [properties.get(key) is value for key, value in self.equal.items()],
            [_number(properties.get(key)) >= least for key, least in self.at_least.items()],
            [bool(_match(pattern, properties.get(key))) for key, pattern in self.matches.items()],
        )
        return all(any(each) for each in tests if each)


class Product(NamedTuple):
    title: str
    source: str
    sensors: Sequence[Sensor]
    dtype: str
    layers: Sequence[Layer]
    rules: Sequence[Rule]
    """The first that holds gives the offset."""
    file: str = ""
    """Its files' names. The groups are `scene`, `time`, and `band` unless all are in one."""
    item: Mapping[str, str] = _NOTHING
    """An item is of this product if one of these properties matches, or one of its files."""
    order: Sequence[str] = ()
    """Of the bands in one file, if it is not the sensor's."""
    unit: str = "stored numbers"
    """Of its values, once scaled."""
    fill: int | None = None
    scale: float = 1.0
    offset: float = 0.0
    needs_rule: str = ""
    """Why its offset is unknown unless a rule gives it."""
    notice: str = ""

    def sensor(self, scene: str) -> Sensor | None:
        return next((s for s in self.sensors if re.match(s.scene, scene, re.IGNORECASE)), None)

    def layer(self, word: str) -> Layer | None:
        return next((each for each in self.layers if each.code.casefold() == word.casefold()), None)

    def layer_for(self, band: str, sensor: Sensor) -> Layer | None:
        """For one of the sensor's bands that is stored in a way of its own, as thermal ones are."""
        ours = (each for each in self.layers if each.name in sensor.names)
        return next((each for each in ours if each.name.split()[-1] == band.split()[-1]), None)

    def file_parts(self, name: str) -> dict[str, str] | None:
        return _match(self.file, name) if self.file else None


class Recognised(NamedTuple):
    product: Product
    sensor: Sensor
    parts: Mapping[str, str]
    """What the pattern's groups matched."""


def sensor_named(name: str) -> Sensor:
    return Sensor(**_table()["sensors"][name])


def layer_named(name: str) -> Layer:
    return Layer(**{"code": name, **_table()["layers"][name]})


def products_of_file(name: str) -> Iterator[Recognised]:
    """Several products can share a kind of file, such as a mask."""
    for product in products():
        parts = product.file_parts(name)
        if parts and (sensor := product.sensor(parts["scene"])):
            yield Recognised(product, sensor, parts)


def product_of_item(properties: Mapping[str, Any], files: Sequence[str]) -> Recognised | None:
    """`properties` include the item's `id` and `collection`."""
    for product in products():
        by_property = (
            _match(pattern, properties.get(key)) for key, pattern in product.item.items()
        )
        by_file = (product.file_parts(name) for name in files if product.file)
        # A mask alone, which several products share, decides nothing.
        by_band = (parts for parts in by_file if parts and not product.layer(parts.get("band", "")))
        for parts in (*by_band, *by_property):
            if parts and (sensor := product.sensor(parts.get("scene", ""))):
                return Recognised(product, sensor, parts)
    return None


@lru_cache(maxsize=4096)
def _band_among(names: tuple[str, ...], word: str) -> str | None:
    wanted = plain_code(word)
    return next((name for name in names if wanted in name.casefold().split()), None)


def plain_code(word: str) -> str:
    return re.sub(r"^b0(?=\d)", "b", word.casefold())


@cache
def products() -> list[Product]:
    def built(entry: dict[str, Any]) -> Product:
        parts: dict[str, Any] = {
            "sensors": [sensor_named(name) for name in entry["sensors"]],
            "layers": [layer_named(name) for name in entry.get("layers", ())],
            "rules": [Rule(**rule) for rule in entry.get("rules", ())],
        }
        return Product(**(entry | parts))

    return [built(entry) for entry in _table()["products"]]


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("sensors.toml").read_text(encoding="utf-8"))


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


def _match(pattern: str, value: object) -> dict[str, str] | None:
    match = _compiled(pattern).fullmatch(value) if isinstance(value, str) else None
    return match and {"": match[0], **{k: v for k, v in match.groupdict().items() if v}}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return float("nan")
