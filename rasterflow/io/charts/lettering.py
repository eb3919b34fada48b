"""Users' text in a chart: never markup, and in fonts that have its characters."""

import unicodedata
from collections.abc import Iterable
from typing import Any

from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font

from rasterflow.errors import comma_list
from rasterflow.notices import notice

_USUAL_FONT = "DejaVu Sans"  # which comes with matplotlib
_PLAIN_WEIGHTS = (400, 500)
_NOT_LETTERS = ("Last Resort", "cm")  # placeholders, and TeX's own encodings
_LONGEST = 32  # characters
_UNKNOWN = "\ufffd"


class Lettering:
    """For a chart that is to hold these texts."""

    def __init__(self, texts: Iterable[str]) -> None:
        texts = list(texts)
        self._missing = set("".join(texts))
        self._families: list[str] = []
        for font in sorted(fontManager.ttflist, key=_preference):
            if self._missing and (found := _characters_in(font, self._missing)):
                self._families.append(font.name)
                self._missing -= found
        if spoilt := [text for text in texts if self._missing.intersection(text)]:
            notice(
                f"No installed font has all the characters of {comma_list(spoilt)}, so the chart "
                f"shows {_UNKNOWN} for some. Install one that has, such as Noto Sans, and empty "
                "matplotlib's cache folder."
            )

    @property
    def style(self) -> dict[str, Any]:
        """Properties for a `Text`."""
        families = list(dict.fromkeys([_USUAL_FONT, *self._families]))
        return {"parse_math": False, "usetex": False, "fontfamily": families}

    def fitted(self, text: str, label: str) -> str:
        """If it cannot be shown whole, its `label` tells it from others."""
        shown = "".join(_UNKNOWN if each in self._missing else each for each in text)
        widths = [1 + (unicodedata.east_asian_width(each) in "WF") for each in shown]
        if sum(widths) > _LONGEST:
            kept = (_LONGEST - 6) // (2 * max(widths))
            shown = f"{shown[:kept]}…{shown[-kept:]}"
        return shown if shown == text or label == text else f"{shown} ({label})"


def _preference(font: FontEntry) -> tuple[bool, bool, str]:
    return font.name != _USUAL_FONT, font.weight != 400, font.name


def _characters_in(font: FontEntry, wanted: set[str]) -> set[str]:
    is_plain = font.style == font.stretch == "normal" and font.weight in _PLAIN_WEIGHTS
    if not is_plain or font.name.startswith(_NOT_LETTERS):
        return set()
    try:
        face = FT2Font(font.fname)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date
        return set()
    return {each for each in wanted if face.get_char_index(ord(each))}
