"""A STAC item as a product: what it declares, corrected by what its catalogue is known to do."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from rasterflow.errors import InputError, comma_list, suggest
from rasterflow.graph.names import are_synonyms, common_name
from rasterflow.graph.scene_ids import properties_in
from rasterflow.io.dates import parse_moment
from rasterflow.io.products.description import (
    Description,
    ProductBand,
    ProductFile,
    calibration,
    layer_file,
)
from rasterflow.io.products.known import Layer, Rule, layer_named, product_of_item
from rasterflow.io.products.reprocessed import with_own_scale
from rasterflow.io.products.stac_assets import Asset, DeclaredBand, assets_of
from rasterflow.io.products.stac_documents import Item, items_in
from rasterflow.io.raster.source import RasterFile, open_ahead

# These keys mean one thing in every catalogue. A lower-case `fmask` often holds classes, not bits.
_ANYONES_LAYERS = {"scl": "SCL", "qa_pixel": "QA_PIXEL"}
_ANYONES_LAYERS |= {code: code for code in ("SCL", "QA_PIXEL", "Fmask")}
_VARIANT = re.compile(r"[-_](jp2|\d+m)$")
_ANY_NUMBERS = "float32"  # for a known product's other layers, such as angles


class _Role(NamedTuple):
    """What an asset is to the product."""

    identity: str | None
    """Shared by assets that hold the same band, as at several resolutions."""
    band: str | None = None
    """The sensor's name for it."""
    layer: Layer | None = None


class StacScene:
    """Making one opens no file. Nor does describing it, if its assets' types are known."""

    def __init__(self, item: Item) -> None:
        self._assets, self._base = assets_of(item), item.base
        content = item.content
        self.label = str(content.get("id", "an item"))
        self.properties = {**properties_in(self.label), **content["properties"], "id": self.label}
        self.properties |= {"collection": content["collection"]} if "collection" in content else {}
        geometry = content.get("geometry")
        is_drawn = isinstance(geometry, Mapping) and geometry.get("coordinates")
        self.footprint = geometry if is_drawn else None
        self._known = product_of_item(self.properties, [asset.file_name for asset in self._assets])
        self._origin = f"the item {self.label}"
        self._roles = {asset.key: self._role(asset) for asset in self._assets}
        rules = self._known.product.rules if self._known else ()
        self._rules = [rule for rule in rules if rule.holds(self.properties)]

    @property
    def moment(self) -> datetime:
        text = self.properties.get("datetime") or self.properties.get("start_datetime")
        try:
            return parse_moment(text)
        except InputError as error:
            raise error.within(f"The STAC item {self.label}, `datetime`") from None

    @property
    def notices(self) -> Iterator[str]:
        if self._known:
            product = self._known.product
            bands = [
                asset for asset in self._assets if asset.is_data and self._roles[asset.key].band
            ]
            rules = [self._rule(asset) for asset in bands]
            yield from filter(None, (product.notice, *(rule.notice for rule in rules if rule)))
            is_undeclared = any(asset.bands[0].scale is None for asset in bands)
            if product.needs_rule and is_undeclared and not any(rules):
                yield (
                    f"{product.title} items that give no scale and no processing baseline are "
                    "taken to have no offset. From 2022 on, that makes reflectance 0.1 too high."
                )

    def files_to_open(self, picked: Sequence[str] = ()) -> list[str]:
        """Those that `describe` must open, as nothing else says what they hold."""
        unknown = (
            a for a in self._assets if not (self._roles[a.key].layer or self._roles[a.key].band)
        )
        used = (a for a in unknown if a.key in picked or (a.is_data and not self._known))
        return [asset.href for asset in used if not _is_declared(asset)]

    def describe(self, picked: Sequence[str] = ()) -> Description:
        """`picked` assets make the image, in place of the multispectral ones."""
        open_ahead(self.files_to_open(picked))
        data = [asset for asset in self._assets if asset.is_data]
        data = data or [asset for asset in self._assets if asset.is_raster]
        best = self._best_of_each(data)
        main = [self._picked(name, best) for name in picked] or self._multispectral(best)
        if not main:
            keys = comma_list(asset.key for asset in self._assets)
            raise InputError(
                f"The STAC item {self.label} has no raster asset.",
                f"Name those to use, as in FILE#red,nir. It has {keys}.",
            )
        name_of = self._picked_name if picked else self._name
        files = [self._file(asset, name_of(asset), is_auxiliary=False) for asset in main]
        files += [
            self._file(asset, self._name(asset) if asset in best else None, is_auxiliary=True)
            for asset in data
            if asset not in main
        ]
        title = self._known.product.title if self._known else self.properties.get("collection")
        return Description(
            str(title or "STAC"), self.moment, files, {}, self.properties, self._origin
        )

    def _role(self, asset: Asset) -> _Role:
        declared, key = asset.bands[0], _VARIANT.sub("", asset.key)
        if self._known is None:
            layer = layer_named(_ANYONES_LAYERS[key]) if key in _ANYONES_LAYERS else None
            colour = len(asset.bands) == 1 and (declared.common_name or common_name(key))
            return _Role(key.casefold() if layer or colour else None, layer=layer)
        product, sensor, _ = self._known
        in_name = (product.file_parts(asset.file_name) or {}).get("band")
        for word in filter(None, (in_name, key, (declared.name or "").rpartition("_")[2])):
            if layer := product.layer(word):
                return _Role(layer.code, layer=layer)
            synonyms = (n for n in sensor.names if are_synonyms(word, n.split()[-1]))
            if len(asset.bands) == 1 and (band := sensor.band(word) or next(synonyms, None)):
                layer = product.layer_for(band, sensor)
                return _Role(layer.code, layer=layer) if layer else _Role(band, band)
        return _Role(None)

    def _best_of_each(self, assets: list[Asset]) -> list[Asset]:
        """The finest, and then a TIFF, of those that hold the same band."""
        best: dict[str, Asset] = {}
        for asset in sorted(assets, key=lambda a: (a.pixel_size, a.file_name.endswith(".jp2"))):
            best.setdefault(self._roles[asset.key].identity or f"asset {asset.key}", asset)
        keys = {asset.key for asset in best.values()}
        return [asset for asset in assets if asset.key in keys]

    def _multispectral(self, assets: list[Asset]) -> list[Asset]:
        if self._known:
            sensor, roles = self._known.sensor, (self._roles[asset.key] for asset in assets)
            names = (role.layer.name if role.layer else role.band for role in roles)
            by_band = dict(zip(names, assets, strict=True))
            for wanted in (sensor.bands, sensor.auxiliary):  # an item may be of thermal bands alone
                if known := [by_band[name] for name in wanted if name in by_band]:
                    return known
        values = [asset for asset in assets if not self._roles[asset.key].layer]
        spectral = [a for a in values if self._roles[a.key].identity or a.bands[0].common_name]
        return spectral or values or assets

    def _picked(self, name: str, best: list[Asset]) -> Asset:
        by_key = {asset.key: asset for asset in self._assets}
        by_colour = (
            a for a in best if any(are_synonyms(name, word) for word in self._name(a).split())
        )
        if asset := by_key.get(name) or next(by_colour, None):
            return asset
        raise InputError(
            f"The STAC item {self.label} has no asset `{name}`.",
            suggest(name, by_key, f"Its assets are {comma_list(by_key)}."),
        )

    def _name(self, asset: Asset) -> str:
        """The asset's key, and the common name that the item or else the sensor gives it."""
        _, band, layer = self._roles[asset.key]
        if layer and not layer.qa and " " not in layer.name:
            return layer.name
        ours = (band or (layer.name if layer else "")).split()[-1:]
        theirs = [name for name in (asset.bands[0].common_name,) if name]
        is_fine = not ours or any(are_synonyms(word, ours[0]) for word in (asset.key, *theirs))
        return _joined_words(asset.key, *(theirs if is_fine else ours))

    def _picked_name(self, asset: Asset) -> str:
        """As the item has it, with the sensor's common name only where it gives none."""
        declared, layer = asset.bands[0].common_name, self._roles[asset.key].layer
        is_as_given = declared or (layer and layer.qa)
        return _joined_words(asset.key, declared) if is_as_given else self._name(asset)

    def _rule(self, asset: Asset) -> Rule | None:
        return next((rule for rule in self._rules if rule.covers(asset.file_name)), None)

    def _file(self, asset: Asset, name: str | None, *, is_auxiliary: bool) -> ProductFile:
        """An asset with no `name` has a better twin, and is known by its key alone."""
        role, declared = self._roles[asset.key], asset.bands[0]
        if role.layer:
            file = _layer(asset, role.layer)
        elif role.band:
            file = self._sensor_band(asset)
        elif self._known and is_auxiliary:
            bands = [_as_declared(band, f"{asset.key}{n}") for n, band in enumerate(asset.bands, 1)]
            file = ProductFile([asset.href], bands, None, declared.dtype or _ANY_NUMBERS)
        else:
            file = _any_asset(asset)
        bands = [
            band._replace(is_auxiliary=is_auxiliary, metadata={**band.metadata, "asset": asset.key})
            for band in file.bands
        ]
        if len(bands) == 1:
            bands[0] = bands[0]._replace(name=name or asset.key)
        if name is None:  # so that only the finest QA band is found
            bands = [band._replace(metadata=_without(band.metadata, "qa")) for band in bands]
        return file._replace(bands=bands, item_file=self._base)

    def _sensor_band(self, asset: Asset) -> ProductFile:
        assert self._known
        product, declared, rule = self._known.product, asset.bands[0], self._rule(asset)
        scale, offset, origin = product.scale, product.offset, product.source
        if declared.scale is not None:
            scale, offset, origin = declared.scale, declared.offset or 0, "the item"
        if rule and (rule.overrides or declared.offset is None):
            offset, origin = rule.offset, f"{origin}, and the offset from {rule.source}"
        band = ProductBand(None, calibration(product, scale, offset), False, scale, offset, origin)
        band = band._replace(overrides_offset=bool(rule and rule.overrides))
        fill = product.fill if declared.nodata is None else declared.nodata
        return ProductFile([asset.href], [band], fill, declared.dtype or product.dtype)


def only_scene(source: object, picked: Sequence[str] = ()) -> Description:
    """The one item of a STAC file or object."""
    first, *others = items_in([source])
    if others:
        raise InputError(
            f"There are {len(others) + 1:,} STAC items here, and so a collection, not one image.",
            "Reduce it, as with median(), or give one item.",
        )
    scene = StacScene(first)
    return scene.describe(picked)._replace(notices=list(dict.fromkeys(scene.notices)))


def _layer(asset: Asset, layer: Layer) -> ProductFile:
    """Flags are never scaled, whatever the item gives as every asset's default."""
    declared = asset.bands[0]
    if declared.scale is not None and not layer.qa:
        layer = layer._replace(scale=declared.scale, offset=declared.offset or 0)
    return layer_file(layer, [asset.href])._replace(dtype=layer.dtype)


def _any_asset(asset: Asset) -> ProductFile:
    """The file is opened now only if it is local, or the item leaves its type or scale unsaid."""
    first, declared = asset.bands[0], asset.bands
    bands = [_as_declared(band, f"{asset.key}{n}") for n, band in enumerate(declared, 1)]
    if _is_declared(asset) and not os.path.isfile(asset.href):
        return ProductFile([asset.href], bands, None, first.dtype)
    with suppress(InputError):
        file = RasterFile.open(asset.href, len(declared) if asset.lists_bands else None)
        unlisted = first._replace(name=None, common_name=None)
        bands = []
        for number, own in enumerate(file.bands, 1):
            listed = declared[number - 1] if number <= len(declared) else unlisted
            band = _as_declared(listed, own.name or f"{asset.key}{number}")
            bands.append(with_own_scale(band, own))
        return ProductFile([asset.href], bands, None, opened=file)
    return ProductFile([asset.href], bands, None, _ANY_NUMBERS)  # it objects if it is used


def _is_declared(asset: Asset) -> bool:
    dtype = asset.bands[0].dtype
    return asset.lists_bands and all(b.dtype == dtype and b.dtype and b.scale for b in asset.bands)


def _as_declared(band: DeclaredBand, otherwise: str) -> ProductBand:
    name = _joined_words(band.name or otherwise, band.common_name)
    return ProductBand(name, {}, False, band.scale or 1, band.offset or 0, fill=band.nodata)


def _joined_words(first: str, common: str | None = None) -> str:
    return first if not common or common.casefold() == first.casefold() else f"{first} {common}"


def _without(metadata: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in metadata.items() if name != key}
