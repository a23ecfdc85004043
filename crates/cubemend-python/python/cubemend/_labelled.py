"""What an xarray `DataArray` says of itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray import DataArray, align, concat

from . import _native
from ._report import Report

NO_DATA_NAMES = ("_FillValue", "missing_value", "nodata", "data_ignore_value")


def meanings(cube: DataArray, bands: int | None = None) -> list[str]:
    """Each axis as "rows", "columns", "bands" or "further", or none if the labels do not tell."""
    labels = [_labels(cube, axis) for axis in range(cube.ndim)]
    if bands is None:
        return _native.axes(labels) or []
    labels[bands] = ("band", cube.shape[bands], [])
    found = ["further" if each == "bands" else each for each in _native.axes(labels) or []]
    return ["bands" if axis == bands % cube.ndim else each for axis, each in enumerate(found)]


def _labels(cube: DataArray, axis: int) -> tuple[str, int, list[tuple[str, dict[str, str]]]]:
    dim = cube.dims[axis]
    coordinates = [
        (str(name), {str(key): str(value) for key, value in (along.encoding | along.attrs).items()})
        for name, along in cube.coords.items()
        if along.dims == (dim,)
    ]
    return str(dim), cube.shape[axis], coordinates


def band_axis(cube: DataArray, given: int | str | None, mask: Any) -> int | None:
    """The given dimension, else as for a file with these labels, else the one a mask lacks."""
    if isinstance(given, str):
        if given not in cube.dims:
            raise ValueError(f"band_axis is {given!r}, but the dimensions are {cube.dims}")
        return cube.dims.index(given)
    if given is not None and not -cube.ndim <= given < cube.ndim:
        raise ValueError(f"band_axis is {given}, but the dimensions are {cube.dims}")
    if given is not None:
        return given
    found = meanings(cube)
    if cube.ndim == 2 and not found:
        # A line of spectra is a cube that lacks one axis.
        found = (_native.axes([_labels(cube, 0), _labels(cube, 1), ("", 2, [])]) or [])[:2]
    if "bands" in found:
        return found.index("bands")
    longer = [axis for axis in range(cube.ndim) if cube.shape[axis] > 1]
    unmasked = [axis for axis in longer if cube.dims[axis] not in getattr(mask, "dims", ())]
    return unmasked[0] if cube.ndim > 2 and len(unmasked) == 1 else None


def row_axis(cube: DataArray, bands: int | None) -> int | None:
    found = meanings(cube, bands)
    return found.index("rows") if found else None


def further_axis(cube: DataArray, bands: int | None) -> int | None:
    """An axis such as time, along which each slice is a cube."""
    found = enumerate(meanings(cube, bands))
    return next((axis for axis, each in found if each == "further" and cube.shape[axis] > 1), None)


def by_slice(cube: DataArray, mask: Any, axis: int, repair: Callable[[DataArray, Any], Any]) -> Any:
    """Joins what `repair` gives for each slice along `axis`: an array, or a tuple of results."""
    dim = cube.dims[axis]
    if not isinstance(mask, DataArray) and np.shape(mask) == cube.shape:
        mask = DataArray(mask, dims=cube.dims)
    is_sliced = isinstance(mask, DataArray) and dim in mask.dims
    places = [{dim: slice(at, at + 1)} for at in range(cube.shape[axis])]
    results = [repair(cube[place], mask[place] if is_sliced else mask) for place in places]

    def joined(parts: Any) -> Any:
        if isinstance(parts[0], DataArray):
            return concat(parts, dim, coords="minimal", compat="override")
        if not isinstance(parts[0], Report):
            raise ValueError("a Dask array with a further axis has no report; select one slice")
        return Report._of_slices(parts, (str(dim), len(parts)))

    if isinstance(results[0], tuple):
        return tuple(joined(parts) for parts in zip(*results, strict=True))
    return joined(results)


def wavelengths(cube: DataArray, axis: int) -> list[float] | None:
    """A coordinate of the bands that is named for wavelengths, else the bands' own."""
    dim = cube.dims[axis]
    named = [name for name in cube.coords if str(name).lower().startswith(("wavelength", "wl"))]
    for name in [*named, dim]:
        if name in cube.coords and cube[name].dims == (dim,) and cube[name].dtype.kind in "iuf":
            return [float(value) for value in cube[name].values]
    return None


def nodata(cube: DataArray) -> list[float]:
    declared = [np.ravel(cube.attrs[name]) for name in NO_DATA_NAMES if name in cube.attrs]
    return [value for each in declared if each.dtype.kind in "iuf" for value in each.tolist()]


def mask_data(cube: DataArray, mask: Any, band_axis: int | None) -> Any:
    """A labelled mask is matched by the names of its dimensions, and must have the same labels."""
    if not isinstance(mask, DataArray):
        return mask
    if not set(mask.dims) <= set(cube.dims):
        raise ValueError(f"the mask has dimensions {mask.dims}, but the cube has {cube.dims}")
    align(cube, mask, join="exact", copy=False)
    mask = mask.transpose(*(dim for dim in cube.dims if dim in mask.dims))
    is_image = mask.ndim == 2 and (band_axis is None or cube.dims[band_axis] not in mask.dims)
    return mask.data if is_image else mask.broadcast_like(cube).transpose(*cube.dims).data


def errors_of(cube: DataArray, errors: Any) -> DataArray:
    """With the labels of `cube`, and those of its attributes that hold for a difference too."""
    attrs = {name: cube.attrs[name] for name in ("units", "scale_factor") if name in cube.attrs}
    return DataArray(errors, cube.coords, cube.dims, attrs=attrs)
