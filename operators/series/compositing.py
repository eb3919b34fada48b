"""What a composite keeps of its scenes, beside their pixels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

from rasterflow.extend import (
    Band,
    BandError,
    Bands,
    Collection,
    PixelType,
    Scene,
    SeriesOp,
    integer,
    on_union_grid,
    series,
)
from rasterflow.operators.algebra.masks import unmask
from rasterflow.operators.support.band_metadata import (
    STORED_NUMBERS,
    wants_converting,
    with_auxiliaries,
)


def same_type(values: PixelType) -> PixelType:
    return values


def count_type(scenes: Collection) -> Callable[[PixelType], PixelType]:
    return lambda values: integer(0, len(scenes), values.precision)


def with_zeros(counts: Bands) -> Bands:
    """0 where there is no observation. They are put in on the series' grid, before resampling."""
    return on_union_grid(unmask(counts, Bands.of(0)))


def images_of(scenes: Collection) -> list[Bands]:
    return [scene.image() for scene in scenes.scenes]


def composited(
    op: SeriesOp,
    scenes: Collection,
    *parameters: object,
    gives: PixelType | Callable[[PixelType], PixelType],
) -> Bands:
    """Each band reduced through time, and so is each auxiliary asset that all STAC items have."""

    def reduced(chosen: Collection) -> Bands:
        (result,) = series(op, chosen, *parameters, gives=[gives])
        return with_units(result, chosen)

    result = reduced(scenes)
    assets = shared_auxiliaries(scenes, lambda band: "asset" in band.facts)
    return with_auxiliaries(result, reduced(assets).bands) if assets else result


def with_units(result: Bands, scenes: Collection) -> Bands:
    """Says which bands are stored numbers. Each scene had a calibration, and none holds now."""
    return Bands(
        [
            band._replace(facts={"unit": STORED_NUMBERS} if any(map(_is_unconverted, own)) else {})
            for band, own in _with_sources(result, scenes)
        ]
    )


def with_class_names(result: Bands, scenes: Collection) -> Bands:
    """For a result that only picks values. A band keeps the names on which all scenes agree."""

    def named(band: Band, sources: list[Band]) -> Band:
        own = [source.facts.get("classes") for source in sources]
        is_agreed = own and own[0] and all(each == own[0] for each in own)
        return band._replace(facts={**band.facts, "classes": own[0]}) if is_agreed else band

    return Bands([named(*each) for each in _with_sources(result, scenes)])


def band_by_band(statistics: Mapping[str, Bands]) -> Bands:
    """One image of each statistic of each band, as in `nir_slope`. A lone band goes unnamed."""
    *_, last = statistics.values()
    prefixes = [f"{name}_" for name in last.display_names] if len(last) > 1 else [""]
    return Bands(
        [
            Band(image.nodes[at], prefix + name, facts=image.bands[at].facts)
            for at, prefix in enumerate(prefixes)
            for name, image in statistics.items()
        ]
    )


def described_like(image: Bands, like: Bands) -> Bands:
    """With the names and the facts of another image's bands."""
    return Bands([b._replace(node=node) for b, node in zip(like.bands, image.nodes, strict=True)])


def shared_auxiliaries(scenes: Collection, is_wanted: Callable[[Band], bool]) -> Collection | None:
    """The auxiliary bands that every scene has, if there are any."""
    found = [{b.name: b for b in image.aside if is_wanted(b)} for image in images_of(scenes)]
    shared = [name for name in found[0] if all(name in each for each in found)]
    images = [Bands([each[name] for name in shared]) for each in found]
    return scenes.with_images(images) if shared else None


def _with_sources(result: Bands, scenes: Collection) -> Iterator[tuple[Band, list[Band]]]:
    """Each band, and those that it came from. Across sensors, `red` may come from `B3 red`."""
    images = images_of(scenes)
    for at, band in enumerate(result.bands):
        sources: list[Band] = []
        for image in images:
            with suppress(BandError):
                sources += image[band.name or at].bands
        yield band, sources


def _is_unconverted(band: Band) -> bool:
    is_calibrated = band.node == band.stored and wants_converting(Bands([band]))
    return is_calibrated or band.facts.get("unit") == STORED_NUMBERS


def joined(scenes: Sequence[Scene]) -> Scene:
    """The first scene, with the files of them all and the properties that they share."""
    shared = {
        key: value
        for key, value in scenes[0].properties.items()
        if all(other.properties.get(key) == value for other in scenes)
    }
    files = [file for scene in scenes for file in scene.files]
    return scenes[0]._replace(properties=shared, files=files, footprint=None)
