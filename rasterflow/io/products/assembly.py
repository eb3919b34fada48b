"""From a product's description to one image."""

from rasterflow.graph.assumptions import Assumptions
from rasterflow.graph.bands import Band, Bands
from rasterflow.io.dates import spelled
from rasterflow.io.products.band_files import BandFile
from rasterflow.io.products.description import Description, ProductBand, ProductFile
from rasterflow.io.products.reprocessed import as_found
from rasterflow.io.stored_numbers import bands_of
from rasterflow.notices import notice

_SHOWN_PROPERTIES = ("platform", "eo:cloud_cover", "sat:orbit_state", "sat:relative_orbit")


def assemble(product: Description) -> Bands:
    """The multispectral bands, with the others as auxiliary bands."""
    for message in product.notices:
        notice(message)
    shared = {
        "product": product.title,
        "date": product.moment and product.moment.date(),
        "time": product.moment and product.moment.time(),
        "properties": product.properties,
        "has_qa": bool(_qa_bands(product)),
        **product.metadata,
    }
    about_scene = _about_scene(product)
    main: list[Band] = []
    auxiliary: list[Band] = []
    for file in map(as_found, product.files):
        about_bands = [_about_band(product, file, band) for band in file.bands]
        source = BandFile(file, Assumptions(about_scene, about_bands))
        for band, listed in zip(bands_of(source).bands, file.bands, strict=True):
            metadata = {**shared, "fill": file.fill_of(listed), **listed.metadata}
            metadata |= {"is_missing": True} if source.is_missing else {}
            (auxiliary if listed.is_auxiliary else main).append(band._replace(facts=metadata))
    others = tuple(auxiliary)
    return Bands([band._replace(aside=others) for band in main] or others)


def _qa_bands(product: Description) -> list[ProductBand]:
    return [band for file in product.files for band in file.bands if "qa" in band.metadata]


def _about_scene(product: Description) -> list[str]:
    qa = _qa_bands(product)
    layouts = " and ".join(dict.fromkeys(band.metadata["qa"] for band in qa))
    known = (name for name in _SHOWN_PROPERTIES if name in product.properties)
    return [
        f"product: {product.title}, {spelled(product.moment)}; both from {product.origin}",
        *(f"{name}: {product.properties[name]}" for name in known),
        f"QA: {', '.join(str(band.name) for band in qa)}, read as {layouts}" if qa else "QA: none",
    ]


def _about_band(product: Description, file: ProductFile, band: ProductBand) -> str:
    known = band.metadata
    is_scaled = (band.scale, band.offset) != (1, 0)
    opens_as = _line(band.scale, band.offset) if is_scaled else "stored numbers"
    if "qa" in known:
        meaning = "flags"
    elif known.get("reflectance") == (band.scale, band.offset):
        meaning = f"reflectance = {_line(band.scale, band.offset)}"
    elif "reflectance" in known:
        meaning = f"{opens_as}; reflectance = {_line(*known['reflectance'])}"
    elif "overhead_reflectance" in known:
        sine = f"sin({product.metadata['sun_elevation']:g}°)"
        meaning = f"{opens_as}; reflectance = ({_line(*known['overhead_reflectance'])}) / {sine}"
    elif "radiance" in known:
        meaning = f"{opens_as}; radiance = {_line(*known['radiance'])}"
    else:
        meaning = opens_as if is_scaled else known.get("unit", opens_as)
    fill = "" if (value := file.fill_of(band)) is None else f", fill {value:g}"
    return f"{band.name or 'a band'}: {meaning}{fill}; from {band.origin or product.origin}"


def _line(scale: float, offset: float) -> str:
    return f"{scale:g} × stored {'-' if offset < 0 else '+'} {abs(offset):g}"
