"""Products that are known by their files' names alone, such as HLS and PlanetScope."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from rasterflow.graph.name_dates import moments_in
from rasterflow.graph.scene_ids import properties_in
from rasterflow.io.products.description import (
    Description,
    ProductBand,
    ProductFile,
    calibration,
    layer_file,
)
from rasterflow.io.products.known import Recognised, products_of_file

_Found = list[tuple[Recognised, str]]


class NamedScene(NamedTuple):
    known: Recognised
    files: dict[str, str]
    """Each file by the code of its band or layer, which is empty for a file of all the bands."""

    @property
    def has_bands(self) -> bool:
        return any(not code or self.known.sensor.band(code) for code in self.files)


def scenes_among(files: Iterable[str]) -> list[NamedScene]:
    """Files of one product and one scene are put together, each band at its finest."""
    found = ((known, file) for file in files for known in products_of_file(base_name(file)))
    namesakes: dict[tuple[int, str], _Found] = defaultdict(list)
    for known, file in sorted(found, key=lambda each: each[0].parts.get("gsd", "")):
        namesakes[id(known.product), known.parts["scene"]].append((known, file))
    scenes = []
    for copy in itertools.chain.from_iterable(map(_copies, namesakes.values())):
        scenes.append(NamedScene(copy[0][0], {}))
        for known, file in copy:
            scenes[-1].files.setdefault(known.parts.get("band", ""), file)
    return [scene for scene in scenes if scene.has_bands]


def _copies(found: _Found) -> list[_Found]:
    """One name in several folders is several scenes, such as crops or reprocessings."""
    if len({base_name(file) for _, file in found}) == len(found):
        return [found]
    folders = [Path(file).parent.parts for _, file in found]
    depth = len(os.path.commonprefix(folders))  # noqa: RUF071  these are tuples of names
    by_folder: dict[tuple[str, ...], _Found] = defaultdict(list)
    for each, folder in zip(found, folders, strict=True):
        by_folder[folder[: depth + 1]].append(each)
    if len(by_folder) == 1:
        return [found]
    return [copy for each in by_folder.values() for copy in _copies(each)]


def base_name(file: str) -> str:
    path = file.partition("?")[0].partition("#")[0] if "://" in file else file
    return path.rpartition("/")[2].rpartition("\\")[2]


def describe_scene(scene: NamedScene) -> Description:
    product, sensor, parts = scene.known
    listed = [_file(scene.known, code, file) for code, file in scene.files.items()]
    order = {name: position for position, name in enumerate(sensor.names)}
    files = sorted(
        filter(None, listed), key=lambda file: order.get(str(file.bands[0].name), len(order))
    )
    doubt = f"The bands of {product.title} are left as stored numbers. {product.needs_rule} "
    doubt += "Bind its metadata file, or add that to the name: FILE#metadata=PATH."
    return Description(
        product.title,
        next((found.moment for found in moments_in(parts["time"])), None),
        files,
        properties=properties_in(base_name(files[0].names[0])),
        origin=f"the name {base_name(files[0].names[0])}",
        notices=[text for text in (product.notice, product.needs_rule and doubt) if text],
    )


def _file(known: Recognised, code: str, file: str) -> ProductFile | None:
    product, sensor, _ = known
    if layer := product.layer(code):
        return layer_file(layer, [file])
    name = sensor.band(code) if code else None
    if code and not name:
        return None
    line = (1.0, 0.0) if product.needs_rule else (product.scale, product.offset)
    metadata: Mapping[str, object] = (
        {"unit": "stored numbers"} if product.needs_rule else calibration(product, *line)
    )
    bands = [
        ProductBand(each, metadata, each in sensor.auxiliary, *line, origin=product.source)
        for each in ([name] if name else product.order or sensor.bands)
    ]
    return ProductFile([file], bands, product.fill)
