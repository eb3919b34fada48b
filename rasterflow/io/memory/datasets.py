"""xarray's Dataset, and any Zarr store that only xarray reads, as a source for each variable."""

import os
from typing import Any

from rasterflow.errors import InputError
from rasterflow.graph.source import Source
from rasterflow.io.gdal import public_name, reason
from rasterflow.io.memory.data_arrays import labelled_source, map_dimensions


def variables_of_dataset(dataset: Any) -> dict[str, Source]:
    """Those that are maps. Bounds and series along time alone are not."""
    variables = dataset.data_vars
    dataset = dataset.set_coords([name for name in variables if variables[name].ndim < 2])
    maps = [each for each in dataset.data_vars.values() if each.ndim > 1]
    maps = [each for each in maps if each.dtype.kind in "biuf"]
    if not maps:
        raise InputError("The Dataset has no variable of numbers in rows and columns.")
    across = set(map_dimensions(max(maps, key=lambda each: each.size)))
    shared = {key: dataset.attrs[key] for key in ("crs", "transform") if key in dataset.attrs}
    return {
        str(each.name): labelled_source(each.assign_attrs(shared | each.attrs), is_variable=True)
        for each in maps
        if across <= set(each.dims)
    }


def variables_of_store(path: str) -> dict[str, Source]:
    try:
        import xarray

        dataset = xarray.open_dataset(
            os.path.abspath(path) if os.path.exists(path) else path,
            engine="zarr",
            consolidated=False if os.path.exists(path) else None,
            mask_and_scale=False,
        )
    except (ImportError, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"Cannot open {public_name(path)} as a Zarr cube: {reason(error)}",
            'Check that it is whole. Version 3 needs `pip install "rasterflow[xarray,zarr]"`.',
        ) from error
    variables = variables_of_dataset(dataset)
    for name, source in variables.items():
        source.label = f"{name} of {public_name(path)}"
        source.files = (os.path.abspath(path),) if os.path.exists(path) else ()
    return variables
