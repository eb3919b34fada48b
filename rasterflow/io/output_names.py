"""Names for the files of a collection's scenes, from which they open again in the same order."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from rasterflow.errors import OutputError
from rasterflow.graph.collection import Scene
from rasterflow.notices import notice

_FIELD = re.compile(r"\{(?:name|date(?::(?P<format>[^{}]+))?)\}")
_SUFFIX = re.compile(r"(\.cog)?\.[A-Za-z]\w*$", re.IGNORECASE)
_MOST_BYTES = 120  # a file's name may have 255, with a user's prefix and a sidecar's ending


def scene_files(path: str, scenes: Sequence[Scene]) -> tuple[Path, list[str]]:
    """The folder that a folder's name or a pattern leads to, and each scene's file within it."""
    if unknown := re.search(r"\{[^{}]*\}", _FIELD.sub("", Path(path).name)):
        raise _refusal(f"{unknown[0]} is not a field of a file's name.")
    whole = _pattern(path).as_posix()
    start = _FIELD.split(whole)[0].rfind("/") + 1
    folder, pattern = Path(whole[:start]), whole[start:]
    names = _own_names(scenes)
    files = [
        _filled(pattern, *each) for each in zip(scenes, names, _stamps(scenes, names), strict=True)
    ]
    for file, count in Counter(map(str.casefold, files)).items():
        if count > 1:
            raise _refusal(f"{count:,} scenes would all be written to {file}.")
        if Path(file).anchor or ".." in Path(file).parts:
            raise _refusal(f"{file} leads out of the folder.")
    return folder, files


def check_no_field(cube: Path) -> None:
    if field := _FIELD.search(cube.as_posix()):
        raise OutputError(
            f"A cube holds every date, so its name cannot have {field[0]}.",
            "Remove that, or end the name with .tif for a file a date.",
        )


def plain_name(text: str, allowed: str = "") -> str:
    """Letters, digits, underscores and the `allowed` marks, within any file system's limit."""
    name = re.sub(rf"[^\w{re.escape(allowed)}]+", "_", unicodedata.normalize("NFC", text))
    return name.strip(f"_{allowed}").encode()[:_MOST_BYTES].decode(errors="ignore")


def distinct_names(names: Iterable[str]) -> list[str]:
    """A name that is taken gets a number. Case tells none apart, as on many disks."""
    taken: dict[str, str] = {}
    uses: Counter[str] = Counter()
    for name in names:
        distinct = name
        while distinct.casefold() in taken:
            uses[name] += 1
            distinct = f"{name}_{uses[name] + 1}"
        taken[distinct.casefold()] = distinct
    return list(taken.values())


def _pattern(path: str) -> Path:
    suffix = _SUFFIX.search(path)
    has_field = bool(_FIELD.search(path))
    if os.path.isdir(path) or not suffix:
        is_stem = has_field and not path.endswith(("/", os.sep))
        return Path(f"{path}.tif") if is_stem else Path(path, "{date}.tif")
    if has_field:
        return Path(path)
    pattern = f"{path[: suffix.start()]}_{{date}}{suffix[0]}"
    notice(f"A collection is a file a date, so it goes to {pattern}. One file is a .nc cube.")
    return Path(pattern)


def _filled(pattern: str, scene: Scene, name: str, stamp: str) -> str:
    def value(field: re.Match[str]) -> str:
        if field["format"] and scene.moment:
            return scene.moment.strftime(field["format"])
        return name if field[0] == "{name}" else stamp

    return _FIELD.sub(value, pattern)


def _own_names(scenes: Sequence[Scene]) -> list[str]:
    """Those of the scenes' inputs, or numbers if those repeat or put undated ones out of order."""
    labels = (PurePosixPath(scene.label.replace("\\", "/")).name for scene in scenes)
    names = [plain_name(_SUFFIX.sub("", label), "-.") or "scene" for label in labels]
    undated = [f"{name}." for name, scene in zip(names, scenes, strict=True) if not scene.date]
    if names == distinct_names(names) and undated == sorted(undated):
        return names
    return [f"scene_{_numbered(number, len(names))}" for number in range(1, len(names) + 1)]


def _stamps(scenes: Sequence[Scene], names: Sequence[str]) -> list[str]:
    """The date; the time too if the day has several; and a number if even that is shared."""
    times = Counter(date for date, _ in {(s.date, s.time.replace(microsecond=0)) for s in scenes})
    stamps = [
        f"{scene.date}" + f"T{scene.time:%H%M%S}" * (times[scene.date] > 1) if scene.date else name
        for scene, name in zip(scenes, names, strict=True)
    ]
    counts, seen = Counter(stamps), Counter[str]()
    for at, stamp in enumerate(stamps):
        if counts[stamp] > 1:
            seen[stamp] += 1
            stamps[at] = f"{stamp}_scene{_numbered(seen[stamp], counts[stamp])}"
    return stamps


def _numbered(number: int, count: int) -> str:
    return str(number).zfill(len(str(count)))


def _refusal(cause: str) -> OutputError:
    return OutputError(cause, "Give a folder, or use {date}, {date:%Y%m%d} or {name} in the name.")
