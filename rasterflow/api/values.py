"""Numbers, lists and tables as plain data, and as files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rasterflow.errors import OutputError
from rasterflow.graph.table import Table
from rasterflow.io.staging import PROVENANCE_SIDECAR

_CHART_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
VALUE_SUFFIXES = (".csv", ".json", *_CHART_SUFFIXES)


def plain(value: Any) -> Any:
    """A result as Python's and JSON's own types. A table is a list of rows by column name."""
    if isinstance(value, Table):
        return value.records()
    return [plain(item) for item in value] if isinstance(value, list) else value


def as_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, allow_nan=False)


def write_json(value: object, draft: Path, indent: int | None = 2) -> None:
    draft.write_text(as_json(value, indent) + "\n", encoding="utf-8")


def write_value(value: Any, draft: Path, provenance: Mapping[str, Any]) -> None:
    """Provenance goes beside the file, as a comment or a wrapper would trip its readers."""
    if draft.suffix.lower() == ".json":
        write_json(plain(value), draft, indent=None)
    elif draft.suffix.lower() in _CHART_SUFFIXES:
        from rasterflow.io.charts.drawing import write_chart
        from rasterflow.io.charts.lines import chart_of

        write_chart(chart_of(value), draft)
    else:
        from rasterflow.io.tables.csv_files import write_csv

        write_csv(_as_table(value), draft)
    write_json(provenance, draft.with_name(draft.name + PROVENANCE_SIDECAR))


def _as_table(value: Any) -> Table:
    if isinstance(value, Table):
        return value
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, list | Table) for item in items):
        raise OutputError("Nested lists do not fit in a CSV file.", "Write a .json file.")
    return Table(("value",), tuple(zip(items)))
