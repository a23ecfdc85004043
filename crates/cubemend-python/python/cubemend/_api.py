"""The two public functions."""

import sys
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._axes import Axes
from ._options import ArrayOptions, Call, FileOptions, StrPath, refuse_unknown
from ._raw import Samples
from ._report import Report, warn

if TYPE_CHECKING:
    from typing import Protocol

    class _Array(Protocol):
        @property
        def shape(self) -> tuple[Any, ...]: ...


Array = TypeVar("Array", bound="_Array")


@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[False] = False,
    return_report: Literal[False] = False,
    **options: Unpack[ArrayOptions],
) -> Array: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[False] = False,
    return_report: Literal[True],
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Report]: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[True],
    return_report: Literal[False] = False,
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Array]: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[True],
    return_report: Literal[True],
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Array, Report]: ...
def inpaint(
    cube: Any,
    mask: Any = None,
    *,
    return_error: bool = False,
    return_report: bool = False,
    **options: Any,
) -> Any:
    """Fills what is missing from `cube`, and removes its noise.

    Args:
        cube: A NumPy, masked, Dask or xarray array of rows x columns x bands. NaN, the infinities,
            masked samples and `nodata` are missing. It is not changed.
        mask: True or non-zero where the cube is **observed**, for each pixel or each sample.
        return_error: Whether to return the standard error of each sample too, as float32. It is NaN
            where nothing can be known. A Dask array has none.
        return_report: Whether to return a `Report` too. That of a Dask array is delayed: compute
            it together with the array, or the repair runs twice.
        **options: `band_axis`, `wavelengths`, `progress(stage, fraction)`, and the flags of
            `cubemend inpaint` with `_` for `-`, such as `method="lrs-pnp"` or `keep_observed=True`.

    Returns:
        An array of the same kind and shape, and of the same type unless `output_type` is "float32"
        or "float64". A Dask array is repaired lazily.

    Raises:
        TypeError: For an unknown option, or samples that are not real numbers.
        ValueError: If the cube, the mask or an option's value is unusable.
        RuntimeError: If the device cannot be used, or the iteration diverges.
    """
    refuse_unknown("inpaint", options, ArrayOptions.__annotations__)
    band_axis, wavelengths = options.pop("band_axis", None), options.pop("wavelengths", None)
    is_inverted = options.pop("invert_mask", False)
    call, data, is_labelled = Call.of(options), cube, _is_instance(cube, "xarray", "DataArray")
    if is_labelled:
        from . import _labelled

        band_axis = _labelled.band_axis(cube, band_axis, mask)
        mask = _labelled.mask_data(cube, mask, band_axis)
        call, data = call.with_nodata(_labelled.nodata(cube)), cube.data
    elif isinstance(band_axis, str):
        raise TypeError(f"band_axis is {band_axis!r}, but only a DataArray names its axes")

    data, mask = _as_array(data), None if mask is None else _as_array(mask)
    if data.dtype.kind not in "iuf" or data.dtype.itemsize > 8:
        raise TypeError(f"a cube holds real numbers of up to 64 bits, not {data.dtype}")
    call = call.for_float16() if data.dtype.name == "float16" else call
    axes = Axes.of(data.shape, band_axis, None if mask is None else mask.shape)
    observed = None if mask is None else _observed(axes.mask_to_cube(mask), is_inverted)
    if wavelengths is not None:
        wavelengths = [float(value) for value in wavelengths]
    elif is_labelled and len(axes.order) == 3:
        wavelengths = _labelled.wavelengths(cube, axes.order[2])

    report: Any
    if _is_lazy(data):
        from . import _chunked

        if return_error or call.progress:
            raise ValueError("a Dask array is repaired lazily, with no errors or progress")
        repaired, report = _chunked.inpaint(axes.to_cube(data), observed, wavelengths, call)
    else:
        samples = Samples(axes.to_cube(data))
        raw = samples.raw(None if observed is None else np.asarray(observed), wavelengths)
        values, errors, texts = _native.inpaint(raw, return_error, samples.declared_in(call))
        repaired, report = samples.replaced_by(values, call.output_type), Report(*texts)
        warn(report)

    result = axes.from_cube(repaired)
    result = cube.copy(deep=False, data=result) if is_labelled else result
    results = [result]
    if return_error and errors is not None:
        error = axes.from_cube(np.frombuffer(errors, np.float32).reshape(repaired.shape))
        results.append(_labelled.errors_of(cube, error) if is_labelled else error)
    if return_report:
        results.append(report)
    return tuple(results) if len(results) > 1 else result


def inpaint_file(
    input: StrPath, output: StrPath, mask: StrPath | None = None, **options: Unpack[FileOptions]
) -> Report:
    """Repairs a cube from file to file, in bounded memory and with its metadata kept.

    Args:
        input: An ENVI, GeoTIFF, NPY, NPZ, MAT, HDF5 or netCDF file, or a Zarr store.
        output: The file to write, in the format of its extension.
        mask: A cube or image that is zero where samples are missing.
        **options: `progress(stage, fraction)`, and the flags of `cubemend inpaint`.

    Raises:
        OSError: If a file cannot be read or written, or an output exists and `force` is not set.
        TypeError, ValueError, RuntimeError: As for `inpaint`.
    """
    refuse_unknown("inpaint_file", options, FileOptions.__annotations__)
    report = Report(*_native.inpaint_file(input, output, Call.of({**options, "mask": mask})))
    warn(report)
    return report


def _is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, the value is not from there."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_lazy(array: object) -> bool:
    return _is_instance(array, "dask.array", "Array")


def _as_array(value: Any) -> Any:
    if _is_lazy(value) or isinstance(value, np.ma.MaskedArray):
        return value
    return np.asarray(value)


def _observed(mask: Any, is_inverted: bool) -> Any:
    if mask.dtype.kind not in "biuf":
        raise TypeError(f"a mask holds booleans or numbers, not {mask.dtype}")
    # As in a mask file, NaN counts as zero.
    is_set = (mask > 0) | (mask < 0)
    if isinstance(is_set, np.ma.MaskedArray):
        is_set = is_set.filled(False)
    return ~is_set if is_inverted else is_set
