"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from rasterflow.errors import InputError, LimitError
from rasterflow.io.gdal import missing_file
from rasterflow.notices import notice

MOST_TEXT_BYTES = 64 << 20
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")

_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """The file's text, with every line ending as a new line."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise missing_file(str(path)) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from error
    if len(content) > most_bytes:
        raise LimitError(f"{path} is over the limit of {most_bytes:,} bytes.", "Check the path.")
    if b"\0" not in (unpadded := content.rstrip(b"\0")) and len(unpadded) > len(codecs.BOM_UTF8):
        content = unpadded  # old Landsat metadata is padded to a fixed size
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                notice(f"{path} is not UTF-8, so it is read as Windows-1252. Check any accents.")
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file.", "Save it as plain text, in UTF-8.")


def spelled_value(text: str) -> object:
    """A number or a boolean, if the text spells one, and else the text."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if NUMBER.fullmatch(text):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    if b"\0" in content:
        return ["utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"]
    return ["utf-8", "cp1252"]
