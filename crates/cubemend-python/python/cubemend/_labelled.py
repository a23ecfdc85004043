"""What an xarray `DataArray` says of itself."""

from typing import Any

import numpy as np
from xarray import DataArray, align

BAND_NAMES = {"band", "bands", "wavelength", "wavelengths", "wl", "wvl", "channel", "channels"}
IMAGE_NAMES = {
    *("x", "y", "lat", "lon", "latitude", "longitude", "northing", "easting"),
    *("row", "rows", "col", "cols", "line", "lines", "sample", "samples"),
    *("downtrack", "crosstrack"),
}
NO_DATA_NAMES = ("_FillValue", "missing_value", "nodata", "data_ignore_value")


def band_axis(cube: DataArray, given: int | str | None, mask: Any) -> int | None:
    """The given dimension, else one that is named like bands, else the only one that could be."""
    if isinstance(given, str):
        if given not in cube.dims:
            raise ValueError(f"band_axis is {given!r}, but the dimensions are {cube.dims}")
        return cube.dims.index(given)
    if given is not None and not -cube.ndim <= given < cube.ndim:
        raise ValueError(f"band_axis is {given}, but the dimensions are {cube.dims}")
    if given is not None:
        return given
    names = [str(name).lower() for name in cube.dims]
    named = [axis for axis, name in enumerate(names) if name in BAND_NAMES]
    if cube.ndim < 3:
        return next(iter(named), None)
    others = [axis for axis, name in enumerate(names) if name not in IMAGE_NAMES]
    longer = [axis for axis in others if cube.shape[axis] > 1]
    unmasked = [axis for axis in longer if cube.dims[axis] not in getattr(mask, "dims", ())]
    return next((axes[0] for axes in (named, others, longer, unmasked) if len(axes) == 1), None)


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
