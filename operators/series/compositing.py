"""What a composite keeps of its scenes, beside their pixels."""

from collections.abc import Callable, Sequence

from rasterflow.extend import Band, Bands, Collection, PixelType, Scene, SeriesOp, series
from rasterflow.operators.support.band_metadata import (
    STORED_NUMBERS,
    wants_converting,
    with_auxiliaries,
)


def same_type(values: PixelType) -> PixelType:
    return values


def composited(
    op: SeriesOp,
    scenes: Collection,
    *parameters: object,
    gives: PixelType | Callable[[PixelType], PixelType],
) -> Bands:
    """Each band reduced through time, and so is each auxiliary asset that all STAC items have."""

    def reduced(chosen: Collection) -> Bands:
        (result,) = series(op, chosen, *parameters, gives=[gives])
        # Each scene has a calibration of its own, so none holds for the result.
        images = (scene.image() for scene in chosen.scenes)
        stored = {band.name for image in images for band in image.bands if _is_unconverted(band)}
        facts = {name: {"unit": STORED_NUMBERS} for name in stored}
        return Bands([band._replace(facts=facts.get(band.name, {})) for band in result.bands])

    result = reduced(scenes)
    assets = _other_assets([scene.image() for scene in scenes.scenes])
    if not assets:
        return result
    others = Collection(list(map(Scene.with_image, scenes.scenes, assets)), sort=False)
    return with_auxiliaries(result, reduced(others).bands)


def _is_unconverted(band: Band) -> bool:
    is_calibrated = band.node == band.stored and wants_converting(Bands([band]))
    return is_calibrated or band.facts.get("unit") == STORED_NUMBERS


def _other_assets(images: Sequence[Bands]) -> list[Bands]:
    """For each image, the auxiliary assets that all have. It is empty if there are none."""
    assets = [{b.name: b for b in image.aside if "asset" in b.facts} for image in images]
    shared = [name for name in assets[0] if all(name in each for each in assets)]
    return [Bands([each[name] for name in shared]) for each in assets if shared]
