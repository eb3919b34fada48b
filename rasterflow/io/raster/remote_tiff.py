"""A remote GeoTIFF with its sidecars, and where the blocks of a rectangle lie in them."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, BinaryIO, cast

from rasterflow.graph.fingerprint import digest
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import open_input, public_name
from rasterflow.io.raster.tiff_tags import TiffTags, tags_of_images
from rasterflow.io.raster.twins import likeness_alone
from rasterflow.io.remote.download import Download, Stream
from rasterflow.io.remote.files import RemoteFile
from rasterflow.io.remote.mount import Mount

_BY_PIXEL = 1


class RemoteTiff:
    """`files` go by their names in their folder. The first is the image."""

    def __init__(self, files: Mapping[str, RemoteFile]) -> None:
        self.files = files
        self._tokens = {name: file.token for name, file in files.items()}
        self._own_name = next(iter(files))
        self.token = digest(*self._tokens.values())
        self.size = files[self._own_name].version.size

    @contextmanager
    def opened(self, **options: Any) -> Iterator[tuple[Any, Iterable[str]]]:
        """A dataset to be described, and the names that GDAL looks for beside it in vain."""
        with self._headers() as downloads:
            mount = Mount(downloads)
            with mount.checked(), self.open(mount, **options) as dataset:
                yield dataset, mount.missed

    def likeness(self) -> tuple[object, ...] | None:
        with self._headers() as downloads:
            return None if len(downloads) > 1 else likeness_alone(_file(downloads[self._own_name]))

    @contextmanager
    def _headers(self) -> Iterator[dict[str, Download]]:
        """What these fetch is kept with the files."""
        downloads = {name: Download(file) for name, file in self.files.items()}
        yield downloads
        for download in downloads.values():
            download.file.known = download.held()

    def mount(self) -> Mount:
        """For reading pixels in this run."""
        return Mount({name: self._download(name) for name in self.files})

    def open(self, mount: Mount, **options: Any) -> Any:
        return open_input(mount.path, public_name(self.files[self._own_name].name), **options)

    def stream(self) -> BinaryIO:
        return _file(self._download(self._own_name))

    @property
    def tags(self) -> TiffTags | None:
        return next(iter(self._images[self._own_name]), None)

    def request(
        self,
        shape: tuple[int, int],
        samples: Sequence[int],
        rects: Sequence[Rect],
        *,
        is_urgent: bool,
    ) -> int:
        """Starts to fetch blocks of the image or the overview that has a shape, with its mask."""
        total = 0
        for name, images in self._images.items():
            download = self._download(name)
            stream = _file(download)
            ranges = [
                place
                for tags in images
                if (tags.height, tags.width) == shape
                for rect in rects
                for place in _blocks(stream, tags, samples, rect)
            ]
            total += download.request(ranges, is_urgent=is_urgent)
        return total

    @contextmanager
    def reading(self, shape: tuple[int, int], samples: Sequence[int], rect: Rect) -> Iterator[None]:
        """For decoding a rectangle. Fetches its blocks together, and checks the file."""
        self.request(shape, samples, [rect], is_urgent=True)
        try:
            yield
        finally:  # a file that has changed is also the likeliest cause of a failure
            for name in self.files:
                self._download(name).confirm()

    @cached_property
    def _images(self) -> dict[str, list[TiffTags]]:
        return {name: tags_of_images(_file(self._download(name))) for name in self.files}

    def _download(self, name: str) -> Download:
        return Download.of_this_run(self.files[name], self._tokens[name])


def _file(download: Download) -> BinaryIO:
    return cast(BinaryIO, Stream(download))


def _blocks(file: BinaryIO, tags: TiffTags, samples: Sequence[int], rect: Rect) -> Iterator[range]:
    height, width = tags.block
    if not (height and width):
        return
    down, across = -(-tags.height // height), -(-tags.width // width)
    columns = range(rect.left // width, (rect.right - 1) // width + 1)
    is_one_plane = tags.planar_configuration == _BY_PIXEL or tags.samples_per_pixel == 1
    for plane in [0] if is_one_plane else samples:
        for row in range(rect.top // height, (rect.bottom - 1) // height + 1):
            first = (plane * down + row) * across + columns.start
            with suppress(struct.error):  # decoding the block will say what is wrong
                starts, sizes = (each.read(file, first, len(columns)) for each in tags[:2])
                yield from (range(at, at + size) for at, size in zip(starts, sizes, strict=False))
