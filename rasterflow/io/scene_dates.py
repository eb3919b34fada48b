"""Dating a set of files by their names, which say more together than each does alone."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rasterflow.graph.name_dates import (
    Dated,
    DateOrder,
    dates_of_names,
    is_day,
    moments_in,
    order_shown,
)
from rasterflow.io.dates import spelled
from rasterflow.io.gdal import public_name
from rasterflow.notices import notice

_FOLDERS_SEARCHED = 3  # as in 2024/06/30/
_PARTITION_KEY = re.compile(r"^(year|month|day)=")
_SHORT_DATE = re.compile(r"(?<!\d)[0-3]?\d([-.])[0-3]?\d\1\d\d(?!\d)")
_FOLDER = "its folder's name"


class FileDate(NamedTuple):
    moment: datetime | None = None
    origin: str = ""
    """Where it was found, or why there is none if the name does hold one."""
    is_own_day: bool = False
    """Whether the file's own name gives it, to the day."""
    rival: datetime | None = None
    """The day that its folder's name gives, if that might be the right one."""


def date_files(files: Sequence[str], order: DateOrder | None = None) -> list[FileDate]:
    paths = [Path(public_name(file)) for file in files]
    own = dates_of_names([path.name for path in paths])
    shared = len(os.path.commonprefix([path.parts for path in paths]))  # noqa: RUF071  of tuples
    of_folder = [_folder_date(path) or _ancestor_date(path.parts[shared:-1]) for path in paths]
    vague = [
        (ours, theirs) for ours, theirs in zip(own, of_folder, strict=True) if not is_day(ours)
    ]
    # A number such as 2048 is a year, unless it is the folders that tell the files apart.
    names_tell = len({ours and ours.text for ours, _ in vague}) > 1
    folders_tell = len({theirs and theirs.text for _, theirs in vague}) > 1
    trusts_vague = all(ours for ours, _ in vague) and (names_tell or not folders_tell)
    trusts_vague &= not all(_refines(theirs, ours) for ours, theirs in vague)
    uses_own = [is_day(ours) or (ours is not None and trusts_vague) for ours in own]
    chosen = [a if is_own else b for a, b, is_own in zip(own, of_folder, uses_own, strict=True)]
    order = order or order_shown(chosen)
    dates = [_read(dated, order, is_own) for dated, is_own in zip(chosen, uses_own, strict=True)]
    rivals = (
        theirs.moment if theirs and is_day(theirs) and folders_tell and not is_day(ours) else None
        for ours, theirs in zip(chosen, of_folder, strict=True)
    )
    return [date._replace(rival=rival) for date, rival in zip(dates, rivals, strict=True)]


def notice_doubtful_dates(files: Sequence[str], dates: Sequence[FileDate]) -> None:
    """`files` has one for each scene."""
    undated = [Path(public_name(f)).name for f, d in zip(files, dates, strict=True) if not d.moment]
    if len(short := list(filter(_SHORT_DATE.search, undated))) > 1:
        notice(
            f"Names such as {short[0]} are not read as dates, so their scenes are in order of "
            "name. If they are dates, write the year with four digits."
        )
    pairs = zip(files, dates, strict=True)
    folders = Counter(Path(public_name(f)).parent for f, date in pairs if date.origin == _FOLDER)
    if shared := [folder for folder, count in folders.items() if count > 1]:
        notice(
            f"{folders[shared[0]]} scenes have no date of their own, so all take that of their "
            f"folder, {shared[0]}. If they are of different dates, put those in their names."
        )
    for file, date in zip(files, dates, strict=True):
        if date.rival:
            notice(
                f"Scenes are dated by a year or a month in their names, as {public_name(file)} is "
                f"at {spelled(date.moment)}, though its folder says {spelled(date.rival)}. "
                "If the folders are right, put their dates in the names."
            )
            break


def _refines(folder: Dated | None, own: Dated | None) -> bool:
    """Whether the folder gives a day in the year or the month that the name gives."""
    if not (folder and own and folder.moment and own.moment and is_day(folder)):
        return False
    is_same_month = own.precision == "year" or own.moment.month == folder.moment.month
    return own.moment.year == folder.moment.year and is_same_month


def _ancestor_date(folders: Sequence[str]) -> Dated | None:
    """From the folders that tell the files apart, as in 2024-06-30/R10m/."""
    return next((each for each in moments_in("/".join(folders)) if is_day(each)), None)


def _folder_date(path: Path) -> Dated | None:
    """The parent's own, or one that the last few folders spell together."""
    parts = [_PARTITION_KEY.sub("", part) for part in path.parent.parts[-_FOLDERS_SEARCHED:]]
    nested = moments_in("/".join(part for part in parts if part.isdecimal()))
    found = moments_in(path.parent.name) or (nested if parts and parts[-1].isdecimal() else [])
    return found[0] if found else None


def _read(dated: Dated | None, order: DateOrder | None, is_own: bool) -> FileDate:
    if dated is None:
        return FileDate()
    moment = getattr(dated, order) if order else dated.moment
    if moment is None:
        why = (
            f"cannot be read {order.replace('_', ' ')}"
            if order
            else "may have its day or its month first"
        )
        return FileDate(None, f"{dated.text} {why}")
    return FileDate(moment, "its name" if is_own else _FOLDER, is_own and is_day(dated))
