"""The scenes in files or arrays that each hold several dates."""

from collections.abc import Sequence
from typing import Any

from rasterflow.errors import InputError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Scene
from rasterflow.graph.dated_bands import has_dates, own_steps, scenes_at
from rasterflow.graph.leaves import files_under
from rasterflow.graph.name_dates import dates_of_names
from rasterflow.graph.source import TimeStep
from rasterflow.io.cubes import image_of, is_dataset, may_be_cube, variables_of
from rasterflow.io.gdal import GDAL_ERRORS, is_gdal_name, open_dataset, public_name
from rasterflow.io.opening import open_image, selected
from rasterflow.io.scene_dates import date_files
from rasterflow.io.selectors import Selectors
from rasterflow.notices import notice


def of_files(
    files: Sequence[str], selectors: Selectors, dates: Sequence[Any] | None
) -> list[Scene]:
    """Empty if each file is one scene."""
    is_split = len(files) == 1 and dates is not None and len(dates) > 1
    if dates is not None and not is_split:
        return []
    if not (is_split or all(map(may_be_cube, files)) or _names_several_dates(files[0])):
        return []
    named = date_files(files, selectors.date_order)
    is_daily = len(files) > 1 and all(each.is_own_day for each in named)
    if is_daily and not any(map(_is_cube, (files[0], files[-1]))):
        return []  # so that those which are filtered out are never opened
    variables = list(map(variables_of, files))
    picked = selectors.names if all(v.keys() >= set(selectors.names) for v in variables) else ()
    images = [
        image_of(held, picked) if held else open_image(file)
        for file, held in zip(files, variables, strict=True)
    ]
    # Files of one date each are dated by their names, if those can say.
    are_named = all(each.moment for each in named)
    scenes = _split(_only_dated(files, images), dates, insists=any(variables) or not are_named)
    selectors = selectors._replace(names=()) if picked else selectors
    return [
        scene.with_image(selected(scene.image(), selectors))._replace(
            files=files_under(scene.image().nodes)
        )
        for scene in scenes
    ]


def of_images(values: Sequence[Any], dates: Sequence[Any] | None) -> list[Scene]:
    """Empty if each is one scene."""
    images = list(map(open_image, values))
    return _split(images, dates, insists=any(map(is_dataset, values)))


def _is_cube(file: str) -> bool:
    return bool(variables_of(file)) or len(open_image(file)) > 1


def _only_dated(files: Sequence[str], images: Sequence[Bands]) -> Sequence[Bands]:
    """A result or a mask often lies beside a series."""
    others = {f: len(image) for f, image in zip(files, images, strict=True) if not has_dates(image)}
    dated = [image for file, image in zip(files, images, strict=True) if file not in others]
    if not dated or not others or set(map(len, dated)) & set(others.values()):
        return images
    notice(f"These files have no dates, and are left out: {comma_list(map(public_name, others))}.")
    return dated


def _split(images: Sequence[Bands], dates: Sequence[Any] | None, *, insists: bool) -> list[Scene]:
    found = list(filter(None, map(own_steps, images)))
    if len(found) < len(images):
        return _undated(images[0], len(dates)) if dates is not None else []
    layouts = {tuple(step[:2] for step in steps) for steps, _ in found}
    has_several = any(len({moment for moment, _ in layout}) > 1 for layout in layouts)
    # Files with the same bands are tiles or an ensemble, to be combined band by band.
    are_alike = len(images) > 1 and len(layouts) == 1
    is_one_variable = all(len({variable for _, variable in each}) == 1 for each in layouts)
    if (are_alike and (is_one_variable or not insists)) or not (has_several or insists):
        return []
    steps: list[TimeStep] = [step for each, _ in found for step in each]
    return scenes_at(Bands.of(list(images)), steps, found[0][1])


def _undated(image: Bands, count: int) -> list[Scene]:
    if len(image) != count:
        raise InputError(f"There are {len(image)} bands but {count} dates.", "Give one for each.")
    scenes = (Scene(name, None, lambda: image) for name in image.display_names)
    return list(map(Scene.with_image, scenes, image.named([None] * count)))


def _names_several_dates(file: str) -> bool:
    """Whether its bands do. A file that cannot be opened objects only if it is used."""
    if is_gdal_name(file) or not file.lower().endswith((".tif", ".tiff", ".vrt", ".img", ".grd")):
        return False
    try:
        with open_dataset(file) as dataset:
            dates = dates_of_names([name or "" for name in dataset.descriptions])
    except GDAL_ERRORS:
        return False
    return all(dates) and len(set(dates)) > 1
