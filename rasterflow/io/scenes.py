"""The scenes of a collection, each with its date, and a way to open it later."""

import functools
import itertools
import os
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any

from rasterflow.errors import InputError
from rasterflow.graph.band_dates import steps_on_axis
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import SCENE, Scene
from rasterflow.graph.scene_ids import properties_in
from rasterflow.io.band_groups import BandGroup, band_rank, band_words, could_be_bands, group_bands
from rasterflow.io.dates import parse_moment
from rasterflow.io.gdal import public_name
from rasterflow.io.locations import Location, absolute_name
from rasterflow.io.opening import locate, open_image, selected
from rasterflow.io.products.assembly import assemble
from rasterflow.io.products.description import Description
from rasterflow.io.products.file_names import NamedScene, scenes_among
from rasterflow.io.products.product import describe_named, describe_product, is_product
from rasterflow.io.products.stac_documents import is_stac_file, is_stac_object, items_in
from rasterflow.io.products.stac_items import StacScene
from rasterflow.io.raster.scene_tags import WrittenProperties
from rasterflow.io.raster.source import open_ahead
from rasterflow.io.scene_dates import FileDate, date_files, notice_doubtful_dates
from rasterflow.io.selectors import Selectors
from rasterflow.notices import notice


def of_items(sources: Sequence[object], selectors: Selectors) -> list[Scene]:
    def opened(item: StacScene) -> Bands:
        return selected(assemble(item.describe(selectors.names)), selectors._replace(names=()))

    scenes = []
    for item in map(StacScene, items_in(sources)):
        for message in item.notices:
            notice(message)
        scene = _scene(item.label, functools.partial(opened, item), item.moment, "the item")
        scene = _fetching(scene, functools.partial(item.files_to_open, selectors.names))
        scenes.append(scene._replace(properties=item.properties, footprint=item.footprint))
    return scenes


def of_files(matches: Sequence[Sequence[str]], selectors: Selectors) -> list[Scene]:
    """`matches` has the files of each pattern."""
    every = list(itertools.chain(*matches))
    stac = [file for file in every if is_stac_file(file)]
    taken = set(stac)
    files = [file for file in every if file not in taken]
    scenes = of_items(stac, selectors) if stac else []
    if not files:
        return scenes
    if products := _named_products(files, selectors):
        return scenes + products
    dates = date_files(files, selectors.date_order)
    if groups := _band_groups(matches if not stac else [files], dates, selectors):
        notice_doubtful_dates(
            [next(iter(g.files.values())) for g in groups], [g.date for g in groups]
        )
        return scenes + [_stacked(group, selectors) for group in groups]
    openers = [functools.partial(_opened, absolute_name(file), selectors) for file in files]
    return scenes + _dated_files(files, openers, dates)


def of_values(values: Sequence[Any], *, are_dated: bool) -> list[Scene]:
    """Each value is one scene, unless it holds STAC items. The order is kept, for `dates=`."""
    locations = [None if is_stac_object(value) else locate(value) for value in values]
    is_stac = [
        is_stac_file(place.files[0]) if place else is_stac_object(value)
        for value, place in zip(values, locations, strict=True)
    ]
    if values and all(is_stac) and not any(place and place.band_names for place in locations):
        sources = [p.files[0] if p else value for value, p in zip(values, locations, strict=True)]
        return of_items(sources, Selectors())
    places = [place for place, skip in zip(locations, is_stac, strict=True) if place and not skip]
    firsts = [place.files[0] for place in places]
    openers = [functools.partial(_opened_at, place.absolute()) for place in places]
    dates = [FileDate()] * len(places) if are_dated else date_files(firsts)
    from_files = iter(_dated_files(firsts, openers, dates))
    scenes: list[Scene] = []
    for value, place, holds_items in zip(values, locations, is_stac, strict=True):
        if holds_items:
            selectors = Selectors.of(place.band_names if place else None)
            scenes += of_items(place.files if place else [value], selectors)
        else:
            scenes.append(next(from_files) if place else _in_memory(value, len(scenes) + 1))
    return scenes


def with_dates(scenes: Sequence[Scene], dates: Sequence[Any]) -> list[Scene]:
    if len(dates) != len(scenes):
        raise InputError(
            f"There are {len(scenes)} images but {len(dates)} dates.", "Give one each."
        )
    return [
        scene._replace(date=moment.date(), time=moment.time(), date_origin="dates=")
        for scene, moment in zip(scenes, map(_given_moment, dates), strict=True)
    ]


def _given_moment(value: object) -> datetime:
    """Midnight in any time zone stands for its day, as it does in a pandas index."""
    midnight = re.fullmatch(r"(\d{4}-\d\d-\d\d)[T ]00:00:00[+-][\d:]+", str(value))
    return parse_moment(midnight[1] if midnight else value)


def _scene(label: str, opener: Callable[[], Bands], moment: datetime | None, origin: str) -> Scene:
    scene = Scene(label, None, functools.cache(opener), date_origin=origin)
    return scene._replace(date=moment.date(), time=moment.time()) if moment else scene


def _fetching(scene: Scene, files: Callable[[], Iterable[str]]) -> Scene:
    """One from `_scene`, with the files that opening it will need."""
    opener: Any = scene.image
    return scene._replace(
        open_ahead=lambda: open_ahead(() if opener.cache_info().currsize else files())
    )


def _opened(file: str, selectors: Selectors, product: Description | None) -> Bands:
    if product:
        return selected(assemble(product), selectors)
    words = list(selectors.names)  # naming a band says that it is data
    return selected(open_image(Location([file], words or None)), selectors)


def _opened_at(place: Location, product: Description | None) -> Bands:
    is_plain = len(place.files) == 1 and not place.band_names
    return _opened(place.files[0], Selectors(), product) if is_plain else open_image(place)


def _in_memory(value: Any, number: int) -> Scene:
    image, label = open_image(value), f"image {number}"
    facts, steps = image.bands[0].facts, steps_on_axis(image) or []
    if picked := facts.get(SCENE):
        return Scene.with_image(picked, image)
    if date := facts.get("date"):
        return Scene(label, date, lambda: image, facts["time"], facts["properties"], "its product")
    if len({step.moment for step in steps}) == 1:
        scene = _scene(label, lambda: image, steps[0].moment, "the time axis")
        return scene._replace(properties=steps[0].properties)
    return Scene(label, None, lambda: image)


def _dated_files(
    files: Sequence[str],
    openers: Sequence[Callable[[Description | None], Bands]],
    dates: Sequence[FileDate],
) -> list[Scene]:
    """A product's metadata has the time of day, and yields only to another day in the name."""
    scenes, used = [], []
    for file, opener, named in zip(files, openers, dates, strict=True):
        product = describe_product(absolute_name(file)) if is_product(file) else None
        written = WrittenProperties(absolute_name(file))
        date = named if product else _with_time_of_day(named, written)
        if product and product.moment:
            is_renamed = (
                named.is_own_day and named.moment and named.moment.date() != product.moment.date()
            )
            date = named if is_renamed else FileDate(product.moment, product.origin)
        scene = _scene(
            public_name(file), functools.partial(opener, product), date.moment, date.origin
        )
        scene = _fetching(scene, [file].copy)
        stated: Any = product.properties if product else written
        properties = ChainMap(stated, _named_properties(file))
        scenes.append(scene._replace(properties=properties, files=[file]))
        used.append(date)
    notice_doubtful_dates(files, used)
    return scenes


def _with_time_of_day(named: FileDate, written: WrittenProperties) -> FileDate:
    """A file that we named by its day has the time in a tag, which holds unless it was renamed."""
    day = named.moment
    moment = written.moment if day and day.time() == time.min else None
    if day and moment and moment.date() == day.date() and moment.time() != time.min:
        return named._replace(moment=moment, origin=f"{named.origin} and its tag")
    return named


def _named_products(files: Sequence[str], selectors: Selectors) -> list[Scene] | None:
    """For the band files of known products. One file for each scene opens as it does alone."""
    named = scenes_among(map(absolute_name, files))
    if selectors.names or all(len(scene.files) == 1 for scene in named):
        return None
    grouped = {os.path.basename(file) for scene in named for file in scene.files.values()}
    ids = {scene.known.parts["scene"] for scene in named}
    others = (name for name in map(os.path.basename, files) if name not in grouped)
    if stray := [name for name in others if not any(each in name for each in ids)]:
        raise InputError(
            f"The files are bands of {named[0].known.product.title} scenes, but {stray[0]} is not.",
            "Narrow the pattern.",
        )
    return [_of_product(scene.known.parts["scene"], scene, selectors) for scene in named]


def _of_product(label: str, named: NamedScene, selectors: Selectors) -> Scene:
    product = describe_named(named)
    for message in product.notices:
        notice(message)
    scene = _scene(
        label,
        lambda: selected(assemble(product._replace(notices=())), selectors),
        product.moment,
        product.origin,
    )
    files = list(named.files.values())
    return scene._replace(
        properties={**_named_properties(files[0]), **product.properties}, files=files
    )


def _band_groups(
    matches: Sequence[Sequence[str]], dates: Sequence[FileDate], selectors: Selectors
) -> list[BandGroup] | None:
    """A band is told by a word in its file's path, or by its pattern if each is given a name."""
    files = list(itertools.chain(*matches))
    bands = band_words(files)
    if bands is None and len(selectors.names) == len(matches) > 1:
        bands = [name for name, found in zip(selectors.names, matches, strict=True) for _ in found]
    if bands is None:
        _notice_parallel_patterns(matches, dates)
        return None
    if len(matches) == 1:
        is_one_undated_folder = len(set(bands)) == len(bands) and not any(d.origin for d in dates)
        order = sorted(set(bands), key=band_rank)
        return None if is_one_undated_folder else group_bands(files, bands, dates, order)
    return group_bands(files, bands, dates, list(dict.fromkeys(bands)))


def _notice_parallel_patterns(matches: Sequence[Sequence[str]], dates: Sequence[FileDate]) -> None:
    """As `*_tmin.tif,*_tmax.tif` are bands, and `terra_*.tif,aqua_*.tif` are not."""
    moments = iter(date.moment for date in dates)
    series = {frozenset(itertools.islice(moments, len(files))) for files in matches}
    is_parallel = len(matches) > 1 and len(series) == 1 and None not in series.pop()
    if is_parallel and len(matches[0]) > 1 and could_be_bands(matches[0][0], matches[1][0]):
        notice(
            "The patterns match files of the same dates and place, which are taken as separate "
            "scenes. If they are bands, give each pattern a name, as in 'A*,B*#first,second'."
        )


def _stacked(group: BandGroup, selectors: Selectors) -> Scene:
    files = [absolute_name(file) for file in group.files.values()]

    def opened() -> Bands:
        image = open_image(Location(files, None))
        is_unnamed = len(image) == len(files) and len(set(image.names) - {None}) < len(files)
        return selected(image.named(list(group.files)) if is_unnamed else image, selectors)

    label = public_name(next(iter(group.files.values())))
    scene = _fetching(_scene(label, opened, group.date.moment, group.date.origin), files.copy)
    return scene._replace(properties=_named_properties(label), files=files)


def _named_properties(file: str) -> dict[str, Any]:
    """From a scene id in its name, or in its folder's."""
    return properties_in(*reversed(Path(public_name(file)).parts[-2:]))
