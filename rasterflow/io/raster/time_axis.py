"""The time axis of a netCDF or Zarr variable, from what GDAL lists of its dimensions."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from rasterflow.graph.source import TimeStep
from rasterflow.io.conventions import numbers_in
from rasterflow.io.gdal import GDAL_ERRORS, open_dataset
from rasterflow.io.time_steps import Columns, Dimension, dimension_of, time_steps

_ZARR_INDEX = re.compile(r"DIM_(.+)_INDEX")
_ZARR_ARRAY = re.compile(r"(?P<group>.*)[/\\](?P<name>[^/\\]+)[/\\](\.zarray|zarr\.json)")


def time_steps_of(dataset: Any) -> Sequence[TimeStep]:
    """One for each band, or none. A variable of one date may have it as a scalar coordinate."""
    array = _ZARR_ARRAY.fullmatch(dataset.files[0]) if dataset.files else None
    if array:
        variable, listed = array["name"], dataset.tags()
        store = _Store(array["group"], is_zarr=True)
        dimensions = _zarr_dimensions(dataset, store)
    elif dataset.files and dataset.driver == "netCDF":
        listed = dataset.tags(1)
        variable = listed.get("NETCDF_VARNAME")
        store = _Store(dataset.files[0], is_zarr=False)
        dimensions = _netcdf_dimensions(dataset.tags())
    else:
        return ()
    coordinates = listed.get("coordinates", "").split()
    coordinates = [name for name in coordinates if name != listed.get("grid_mapping")]
    if not dimensions and "time" in coordinates:
        dimensions = list(filter(None, [store.coordinate("time")]))

    def along(time: Dimension) -> Columns:
        others = filter(None, (store.coordinate(name) for name in coordinates if name != time.name))
        return {each.name: each.values for each in others if len(each.values) == len(time.values)}

    steps = time_steps(variable, dimensions, along)
    return steps if len(steps) == dataset.count else ()


def _netcdf_dimensions(tags: Mapping[str, str]) -> list[Dimension]:
    def listed(key: str) -> list[str]:
        return [item for item in tags.get(key, "").strip("{}").split(",") if item]

    dimensions = []
    for name in listed("NETCDF_DIM_EXTRA"):
        texts = listed(f"NETCDF_DIM_{name}_VALUES")
        values: Sequence[Any] = numbers_in(",".join(texts)) or texts
        size = int(next(iter(listed(f"NETCDF_DIM_{name}_DEF")), 0))
        attributes = {key: tags.get(f"{name}#{key}", "") for key in ("units", "calendar")}
        dimensions.append(Dimension(name, values or range(1, size + 1), attributes))
    return dimensions


def _zarr_dimensions(dataset: Any, store: "_Store") -> list[Dimension]:
    """GDAL does not list their order. The later one is, the sooner its index changes."""
    names = [key[1] for key in map(_ZARR_INDEX.fullmatch, dataset.tags(1)) if key]

    def first_change(name: str) -> int:
        changed = (at for at in dataset.indexes if dataset.tags(at)[f"DIM_{name}_INDEX"] != "0")
        return next(changed, 0)

    return list(filter(None, map(store.coordinate, sorted(names, key=first_change, reverse=True))))


class _Store(NamedTuple):
    """A netCDF file or a Zarr group."""

    path: str
    is_zarr: bool

    def coordinate(self, name: str) -> Dimension | None:
        """None if it cannot be read, or has more than one dimension."""
        form = 'ZARR:"{}":/{}' if self.is_zarr else 'NETCDF:"{}":{}'
        try:
            with open_dataset(form.format(self.path, name)) as held:
                if held.height > 1 or held.count != 1:
                    return None
                values = held.read(1, masked=True)[0]
                if (held.scales[0], held.offsets[0]) != (1, 0):
                    values = values * held.scales[0] + held.offsets[0]
                attributes = {"units": held.units[0], **held.tags(), **held.tags(1)}
                return Dimension(name, values.tolist(), attributes)
        except GDAL_ERRORS:
            return self._through_xarray(name)

    def _through_xarray(self, name: str) -> Dimension | None:
        """GDAL reads neither text nor scalars. xarray does, if it is here with a library for it."""
        options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if self.is_zarr else {}
        with suppress(ImportError, OSError, ValueError, LookupError):
            import xarray

            with xarray.open_dataset(self.path, decode_times=False, **options) as held:
                return dimension_of(held[name]) if held[name].ndim <= 1 else None
        return None
