"""A product's band files as sources. One that cannot be opened matters only when it is used."""

import contextlib
import copy
import os
import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rasterflow.errors import InputError
from rasterflow.graph.assumptions import Assumptions
from rasterflow.graph.bands import Bands
from rasterflow.graph.leaves import sources_under
from rasterflow.graph.source import Reader, Source, SourceBand
from rasterflow.graph.storage import Array, Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import file_version, public_name
from rasterflow.io.products.description import ProductFile
from rasterflow.io.products.reprocessed import contradicts
from rasterflow.io.raster.archives import archive_of, entries, is_file, read_bytes
from rasterflow.io.raster.source import RasterFile, open_ahead
from rasterflow.io.stored_numbers import describe_band
from rasterflow.notices import notice

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP", b"\xff\x4f\xff", b"NITF")
_LEADS_AWAY = re.compile(r"^[/\\]|[:\x00-\x1f]|(^|[/\\])\.\.([/\\]|$)")
_USUAL_DTYPE = "uint16"


class BandFile(Source):
    """A raster file with the product's names, scales and fill value, whatever its own tags say.

    Planning asks each source that is used for its grid. That is when one whose type was known
    beforehand is opened, and when one that cannot be opened objects.
    """

    _overview_of: "tuple[BandFile, int] | None" = None

    def __init__(self, listed: ProductFile, assumptions: Assumptions) -> None:
        metadata_file = listed.metadata_file
        self._listed, self.assumptions = listed, assumptions
        self._metadata = Path(metadata_file) if metadata_file else None
        folder = self._metadata.parent if self._metadata else None
        self.label = str(folder / listed.names[0]) if folder else public_name(listed.names[0])
        if self._metadata:
            _check_inside_folder(listed, self._metadata)
        self._fills = list(map(listed.fill_of, listed.bands))
        held = [_band_of_type(listed.dtype or _USUAL_DTYPE, fill) for fill in self._fills]
        files: Sequence[str] = listed.names[:1] if folder is None else ()
        name = listed.names[0]
        version = os.path.abspath(self.label) if folder else f"{name} {file_version(name)}"
        self.is_missing = True
        """Whether it is known by now that the file cannot be opened."""
        with contextlib.suppress(InputError):
            if folder and listed.dtype and _is_local_jpeg2000(self._name):  # slow to open
                files, self.label = [self._name], self._name
                version = f"{os.path.abspath(self._name)} {file_version(self._name)}"
            elif folder or listed.dtype is None:
                held = list(map(_with_fill, self._file.bands, self._fills))
                files, version, self.label = self._file.files, self._file.token, self._file.label
            self.is_missing = False
        described_in = metadata_file or listed.item_file
        described_in = str(archive_of(described_in) or described_in)
        self.metadata_files = [described_in] if os.path.exists(described_in) else []
        self.files = tuple(
            os.path.abspath(f) for f in (*files, *self.metadata_files) if os.path.exists(f)
        )
        self.bands = tuple(
            stored._replace(name=band.name, scale=band.scale, offset=band.offset)
            for stored, band in zip(held, listed.bands, strict=True)
        )
        self.token = f"band file {version} {listed.dtype} fill {self._fills}"

    @property
    def is_remote(self) -> bool:
        return self._listed.opened is None and "://" in self._listed.names[0]

    @property
    def is_usable(self) -> bool:
        try:
            return bool(self._file)
        except InputError:
            return False

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        return self._file.grid

    @cached_property
    def block(self) -> tuple[int, int]:  # type: ignore[override]
        return self._file.block

    @cached_property
    def is_plain(self) -> bool:  # type: ignore[override]
        return self._file.is_plain

    @cached_property
    def sensor_model(self) -> Any:  # type: ignore[override]
        return self._file.sensor_model

    @property
    def fetches(self) -> bool:  # type: ignore[override]
        return self._file.fetches

    @property
    def overview_factors(self) -> Sequence[int]:  # type: ignore[override]
        return self._file.overview_factors

    def overview(self, level: int) -> "BandFile":
        """It is opened as late as the file itself."""
        coarse = copy.copy(self)
        for cached in ("grid", "block", "is_plain", "sensor_model", "_file"):
            vars(coarse).pop(cached, None)
        coarse._overview_of = self, level  # noqa: SLF001
        coarse.token, coarse.label = (
            f"{self.token} overview {level}",
            f"{self.label} (overview {level})",
        )
        return coarse

    def open_ahead(self) -> None:
        if self._overview_of:
            self._overview_of[0].open_ahead()
        elif not (self._metadata or self._listed.opened or "_file" in vars(self)):
            open_ahead([self._name])

    def fetch_ahead(self, bands: Sequence[int], rects: Sequence[Rect]) -> int:
        return self._file.fetch_ahead(bands, rects)

    def reader(self) -> Reader:
        reader = self._file.reader()
        if self._is_as_listed:
            return reader
        held, wanted = ([band.storage for band in each.bands] for each in (self._file, self))
        return _Converting(reader, held, wanted, self._fills, self.label)

    def read_alone(self, bands: Sequence[int], rect: Rect, out: Array) -> bool:
        return self._is_as_listed and self._file.read_alone(bands, rect, out)

    @cached_property
    def _is_as_listed(self) -> bool:
        return all(
            ours.storage.dtype == theirs.storage.dtype
            and fill in (None, ours.storage.nodata)
            and _keeps_marker(theirs.storage, ours.storage)
            for ours, theirs, fill in zip(self.bands, self._file.bands, self._fills, strict=True)
        )

    @cached_property
    def _name(self) -> str:
        return _located(self._listed, self._metadata) if self._metadata else self._listed.names[0]

    @cached_property
    def _file(self) -> RasterFile:
        if self._overview_of:
            whole, level = self._overview_of
            return whole._file.overview(level)  # noqa: SLF001
        listed = self._listed
        file = listed.opened or RasterFile.open(self._name, len(listed.bands))
        if len(file.bands) != len(listed.bands):
            raise InputError(
                f"{file.label} has {len(file.bands)} bands, but its metadata lists "
                f"{len(listed.bands)}.",
                "Check that the two belong together.",
            )
        is_trusted = not (listed.opened or self._metadata or "qa" in listed.bands[0].metadata)
        if is_trusted and any(map(contradicts, file.bands, listed.bands)):
            notice(
                f"{file.label} is tagged with another scale or offset than its item or its "
                "product has, and the tags are not used. If they are right, scale raw(x) yourself."
            )
        return file


def with_usable_auxiliaries(image: Bands) -> Bands:
    """For pixels that have been taken out of their product, whose other files may not be here."""
    usable = tuple(
        band
        for band in image.aside
        if all(s.is_usable for s in sources_under([band.node]) if isinstance(s, BandFile))
    )
    has_qa = any("qa" in band.facts for band in usable)
    return Bands(
        [b._replace(aside=usable, facts={**b.facts, "has_qa": has_qa}) for b in image.bands]
    )


def _is_local_jpeg2000(name: str) -> bool:
    """It cannot hold floats, so it has not been converted since its product was made."""
    return name.lower().endswith(".jp2") and os.path.isfile(name)


def _check_inside_folder(listed: ProductFile, metadata: Path) -> None:
    for name in listed.names:
        if _LEADS_AWAY.search(name):
            raise InputError(
                f"{metadata} names the file {name[:200]!r}, which is not inside its folder.",
                "A product's band files must lie in its folder. Bind other files directly.",
            )


def _located(listed: ProductFile, metadata: Path) -> str:
    path = next(filter(None, (_found(metadata.parent, name) for name in listed.names)), None)
    if path is None:
        names = ", ".join(str(band.name) for band in listed.bands)
        raise InputError(
            f"The file of {names} is absent: {metadata.parent / listed.names[0]}.",
            'Put it there, or select the bands that you have, as in x[["red", "nir"]]. '
            f"If the pixels are in another file, bind that as FILE#metadata={metadata}.",
        )
    # A VRT under a band's name could lead anywhere.
    if path != metadata and not read_bytes(path, 8).startswith(_SIGNATURES):
        raise InputError(f"{path} is not a TIFF, JPEG 2000 or NITF file.", "Fetch it again.")
    return str(path)


def _found(place: Path, name: str) -> Path | None:
    """Archives and file systems change the case of names."""
    for part in re.split(r"[/\\]", name):
        if os.path.exists(place / part):
            place /= part
        else:
            alike = (each for each in entries(place) if each.name.casefold() == part.casefold())
            place = next(alike, place / part)
    return place if is_file(place) else None


@lru_cache(maxsize=64)
def _band_of_type(dtype: str, fill: float | None) -> SourceBand:
    """With no fill, a marker is kept spare in case the file has a nodata value of its own."""
    return describe_band(np.dtype(dtype), fill, has_mask=True)


def _with_fill(held: SourceBand, fill: float | None) -> SourceBand:
    if held.storage.nodata is not None:
        return held
    return describe_band(held.storage.dtype, fill, has_mask=False)


def _keeps_marker(held: Storage, wanted: Storage) -> bool:
    return not held.has_marker or held.nodata == wanted.nodata


class _Converting:
    """For a file whose own type or nodata value is not the one that its product has."""

    def __init__(
        self,
        reader: Reader,
        held: Sequence[Storage],
        wanted: Sequence[Storage],
        fills: Sequence[float | None],
        label: str,
    ) -> None:
        self._reader, self._held, self._wanted = reader, held, wanted
        self._fills, self._label = fills, label

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        stored = np.empty(out.shape, self._held[bands[0]].dtype)
        self._reader.read(bands, rect, stored)
        for band, values, pixels in zip(bands, stored, out, strict=True):
            masked = self._held[band].masked(values) | (values == self._fills[band])
            with np.errstate(invalid="ignore", over="ignore"):
                pixels[:] = values
            if pixels.dtype.kind != "f" and ((pixels != values) & ~masked).any():
                raise InputError(
                    f"{self._label} holds {values.dtype} values, which do not fit the "
                    f"{pixels.dtype} that its product is known or declared to have.",
                    "If it has been processed since, bind the file itself.",
                )
            if masked.any():
                pixels[masked] = self._wanted[band].nodata

    def close(self) -> None:
        self._reader.close()
