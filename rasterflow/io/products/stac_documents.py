"""Finding the STAC items in whatever holds them: a search's reply, a list, or a catalogue."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rasterflow.errors import InputError, comma_list
from rasterflow.io.gdal import public_name
from rasterflow.io.text import read_text
from rasterflow.notices import notice

_SUFFIXES = (".json", ".geojson", ".ndjson", ".jsonl", ".geojsonl")
_SIGNS = re.compile(rb'"stac_version"|"assets"\s*:\s*\{\s*"[^"]*"\s*:\s*\{')
_NO_ITEMS = re.compile(rb'"features"\s*:\s*\[\s*\]|\A\W*\[\s*\]\s*\Z')
_HEAD_BYTES = 1 << 16
_MOST_BYTES = 1 << 30


class Item(NamedTuple):
    content: Mapping[str, Any]
    base: str
    """The file or URL that it was read from, if it was."""


def is_stac_file(name: str) -> bool:
    if name.lower().startswith(("http://", "https://")):
        return public_name(name).lower().endswith(".json")
    if not (name.lower().endswith(_SUFFIXES) and os.path.isfile(name)):
        return False
    try:
        with open(name, "rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")
    except OSError:
        return False
    is_empty_search = bool(_NO_ITEMS.search(head)) and not name.lower().endswith(".geojson")
    return bool(_SIGNS.search(head)) or is_empty_search


def is_stac_object(value: object) -> bool:
    """A dict, or one of pystac's objects. xarray's Dataset is a mapping too."""
    is_dict = isinstance(value, Mapping) and not hasattr(type(value), "data_vars")
    return is_dict or type(value).__module__.startswith("pystac")


def holds_items(value: object) -> bool:
    """Of a Python value that could be anything, such as a dict of parameters."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(holds_items, value))
    if isinstance(value, Mapping) and is_stac_object(value):
        return "assets" in value or "stac_version" in value or holds_items(value.get("features"))
    return is_stac_object(value)


def is_one_item(name: str) -> bool:
    documents = _documents(name)
    return len(documents) == 1 and isinstance(documents[0], Mapping) and _is_item(documents[0])


def items_in(sources: Iterable[object]) -> list[Item]:
    """Each source is a STAC file or a STAC object. Together they may be the pages of one search."""
    pages: list[Mapping[str, Any]] = []
    items: list[Item] = []
    for source in sources:
        if isinstance(source, str):
            base = source if "://" in source else os.path.abspath(source)
            found = [item for each in _documents(source) for item in _items(each, base, pages)]
        else:
            found = list(_items(source, "", pages))
        items += found
    if not items:
        raise InputError(
            "The STAC search or catalogue is empty: it holds no item.",
            "Widen its area, its dates or its limit on cloud, and search again.",
        )
    _notice_missing_pages(pages, len(items))
    _notice_repeats(items)
    return items


def _documents(name: str) -> list[Any]:
    """A file may hold one JSON value, or one on each line."""
    text = _fetched(name) if "://" in name else read_text(Path(name), _MOST_BYTES)
    decoder, documents, position = json.JSONDecoder(), [], 0
    try:
        while start := re.compile(r"[^\s\x1e]").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{public_name(name)} is not valid JSON: {error}.", "Fetch it again."
        ) from None
    return documents


def _is_item(document: Mapping[str, Any]) -> bool:
    is_container = document.get("type") in ("Catalog", "Collection") or "features" in document
    return not is_container and ("assets" in document or "links" not in document)


def _items(value: Any, base: str, pages: list[Mapping[str, Any]]) -> Iterator[Item]:
    if isinstance(value, list):
        for each in value:
            yield from _items(each, base, pages)
    elif hasattr(value, "get_children"):
        yield from _catalogued(lambda: value, "the catalogue")
    elif hasattr(value, "items_as_dicts"):  # pystac-client's search, which fetches every page
        yield from (Item(each, base) for each in value.items_as_dicts())
    elif hasattr(value, "to_dict"):
        yield from _items(value.to_dict(transform_hrefs=False), base, pages)
    elif not isinstance(value, Mapping):
        raise InputError(
            f"{public_name(base) or 'The collection'} holds {value!r:.40} in place of a STAC item.",
            "Give items, a search's reply or a catalogue.",
        )
    elif "features" in value:
        pages.append(value)
        yield from _items(value["features"] or [], base, pages)
    elif _is_item(value):
        yield Item(value, base)
    else:
        yield from _catalogued(lambda: _as_catalogue(value, base), public_name(base))


def _as_catalogue(document: Mapping[str, Any], base: str) -> Any:
    return _pystac().read_dict(dict(document), href=base or None)


def _catalogued(catalogue: Any, label: str) -> list[Item]:
    faults = (_pystac().STACError, _pystac().STACTypeError, OSError, ValueError, LookupError)
    try:
        items = list(catalogue().get_items(recursive=True))
        return [Item(i.to_dict(transform_hrefs=False), i.get_self_href() or "") for i in items]
    except (*faults, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"Cannot read the items of {label or 'a catalogue'}: {public_name(str(error)):.200}",
            "Check that every file that it links to is there.",
        ) from None


def _fetched(url: str) -> str:
    try:
        text: str = _pystac().StacIO.default().read_text(url)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001  pystac raises a bare Exception for an HTTP error
        cause = public_name(str(error.__cause__ or error))
        raise InputError(f"Cannot fetch {public_name(url)}: {cause}", "Check the URL.") from None
    return text


def _pystac() -> Any:
    try:
        import pystac
    except ImportError:
        fix = 'Install it with pip install "rasterflow[stac]".'
        raise InputError("Reading a STAC catalogue or URL needs pystac.", fix) from None
    return pystac


def _notice_missing_pages(pages: list[Mapping[str, Any]], count: int) -> None:
    totals = [total for page in pages if (total := _matched(page)) is not None]
    if totals and max(totals) > count:
        some = f"The search matched {max(totals):,} items, and only {count:,} of them are here"
    elif pages and not totals and all(map(_has_next, pages)):
        some = f"These {count:,} items link to a next page of their search, which is not here"
    else:
        return
    notice(f"{some}. Save every page, as pystac-client's item_collection() does.")


def _notice_repeats(items: list[Item]) -> None:
    counts = Counter(
        (str(item.content.get("collection")), str(item.content["id"]))
        for item in items
        if "id" in item.content and "collection" in item.content
    )
    if repeated := [name for (_, name), count in counts.items() if count > 1]:
        notice(
            f"These items are here more than once, and count each time: {comma_list(repeated, 3)}."
        )


def _matched(page: Mapping[str, Any]) -> int | None:
    context = page.get("context")
    totals = (
        page.get("numberMatched"),
        page.get("numMatched"),
        isinstance(context, Mapping) and context.get("matched"),
    )
    return next((total for total in totals if type(total) is int), None)


def links_of(document: Mapping[str, Any], relation: str) -> list[str]:
    links = document.get("links")
    links = [link for link in links if isinstance(link, Mapping)] if isinstance(links, list) else []
    return [str(link.get("href", "")) for link in links if link.get("rel") == relation]


def _has_next(page: Mapping[str, Any]) -> bool:
    return bool(links_of(page, "next"))
