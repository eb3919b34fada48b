"""What `info` says of a file."""

from collections.abc import Iterable, Iterator
from typing import Any

from rasterflow.api.job import sources_of
from rasterflow.cli.collection_info import described_collection
from rasterflow.cli.terminal import columns, shown
from rasterflow.errors import comma_list
from rasterflow.graph.assumptions import assumed_under
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection
from rasterflow.graph.dated_bands import has_dates, scenes_of_bands
from rasterflow.graph.leaves import Read
from rasterflow.graph.source import Source
from rasterflow.io.collections import is_collection, open_scenes
from rasterflow.io.dates import spelled
from rasterflow.io.locations import parse_location
from rasterflow.io.opening import open_image
from rasterflow.io.products.band_files import BandFile
from rasterflow.io.scene_dates import date_files
from rasterflow.io.tables.values import is_table, read_table
from rasterflow.io.vector.formats import is_vector
from rasterflow.io.vector.layers import read_layer

_EXAMPLES = 6
_BANDS_SHOWN = 12
_NO_PRODUCT = "product: none known, so no QA band, and only the scale and offset in the file"


def described(file: str) -> Iterator[str]:
    files, names = parse_location(file)
    if is_table(file):
        table = read_table(file)
        yield f"table: {len(table.rows):,} rows"
        yield _fields((name, [r[n] for r in table.rows]) for n, name in enumerate(table.columns))
    elif is_collection(file):
        yield from _collection(open_scenes(file))
    elif len(files) == 1 and is_vector(files[0]):
        yield from _layer(file, files[0], names or [])
    else:
        image = open_image(file)
        if len(image) > 1 and has_dates(image):
            yield from _image(image[:_BANDS_SHOWN])
            yield f"\nIts {len(image):,} bands have dates. As series(x), it is:"
            yield from described_collection(scenes_of_bands(image))
            return
        yield from _image(image)
        (date,) = date_files(files[:1])
        yield from _assumed("Assumed", image, f"date: {spelled(date.moment)} {_why(date.origin)}")


def _collection(collection: Collection) -> Iterator[str]:
    if isinstance(collection, Bands):
        yield from _image(collection)
        yield from _assumed("Assumed", collection)
        return
    yield from described_collection(collection)
    yield from _assumed("Assumed of the first scene", collection.scenes[0].image())


def _why(date_origin: str) -> str:
    return f"({date_origin})" if date_origin else ""


def _assumed(heading: str, image: Bands, *of_plain_file: str) -> Iterator[str]:
    lines = list(assumed_under(band.node for band in image.bands + image.aside))
    yield f"\n{heading}:"
    yield from (f"  {line}".rstrip() for line in lines or (_NO_PRODUCT, *of_plain_file))


def _layer(text: str, file: str, selectors: list[str]) -> Iterator[str]:
    import shapely

    layer, chosen = read_layer(file, selectors)
    bounds = " ".join(f"{edge:.10g}" for edge in shapely.total_bounds(layer.shapes))
    yield f"layer: {len(layer.shapes):,} features, {layer.crs or 'no CRS'}, bounds {bounds}"
    if chosen:
        yield from _image(open_image(text))
    elif layer.fields:
        yield _fields((name, values.tolist()) for name, values in layer.fields.items())
        yield f"\nTo use a field, bind {text}{'' if selectors else '#'}FIELD."


def _fields(fields: Iterable[tuple[str, list[Any]]]) -> str:
    """A value that is not itself is NaN, which is how a layer holds an empty number."""
    rows = [["field", "distinct values"]]
    for name, values in fields:
        distinct = dict.fromkeys(shown(v) for v in values if v is not None and v == v)
        rows.append([name, comma_list(distinct, _EXAMPLES)])
    return columns(rows)


def _image(image: Bands) -> Iterator[str]:
    bands = image.bands + tuple(band for band in image.aside if band.stored)
    sources = sources_of(Bands(bands))
    absences = {source.token: _absence(source) for source in sources}
    grids = list(dict.fromkeys(s.grid for s in sources if not absences[s.token]))
    yield from (f"grid {number}: {grid}" for number, grid in enumerate(grids, 1))
    rows: list[list[Any]] = [["band", "name", "values", "nodata", "scale", "offset", "grid"]]
    for position, band in enumerate(bands, 1):
        read = band.stored.op if band.stored else None
        if isinstance(read, Read):
            source, held = read.source, read.source.bands[read.band]
            values = absences[source.token] or str(held.type)
            place = "" if absences[source.token] else grids.index(source.grid) + 1
            label = f"b{position}" if position <= len(image) else "by name"
            marker = band.facts["fill"] if absences[source.token] else held.storage.nodata
            nodata = "none" if marker is None else shown(marker)
            rows.append([label, band.name or "", values, nodata, held.scale, held.offset, place])
        else:
            rows.append([f"b{position}", band.name or "", str(band.node.type), "", "", "", "any"])
    yield columns(rows)
    for band in bands:
        if classes := band.facts.get("classes"):
            yield f"\n{columns([['code', band.name], *map(list, classes.items())])}"


def _absence(source: Source) -> str:
    """Why its grid is not shown. An item's assets are described without fetching them."""
    if not isinstance(source, BandFile):
        return ""
    if source.is_remote:
        return "not fetched"
    return "" if source.is_usable else "no readable file"
