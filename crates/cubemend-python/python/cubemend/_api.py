"""The public functions."""

import os
import sys
from collections.abc import Iterable, Sequence
from functools import partial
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
    return_changes: Literal[False] = False,
    return_report: Literal[False] = False,
    **options: Unpack[ArrayOptions],
) -> Array: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[False] = False,
    return_changes: Literal[False] = False,
    return_report: Literal[True],
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Report]: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[True],
    return_changes: Literal[False] = False,
    return_report: Literal[False] = False,
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Array]: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: Literal[True],
    return_changes: Literal[False] = False,
    return_report: Literal[True],
    **options: Unpack[ArrayOptions],
) -> tuple[Array, Array, Report]: ...
@overload
def inpaint(
    cube: Array,
    mask: ArrayLike | None = None,
    *,
    return_error: bool = False,
    return_changes: Literal[True],
    return_report: bool = False,
    **options: Unpack[ArrayOptions],
) -> tuple[Any, ...]: ...
def inpaint(
    cube: Any,
    mask: Any = None,
    *,
    return_error: bool = False,
    return_changes: bool = False,
    return_report: bool = False,
    **options: Any,
) -> Any:
    """Fills what is missing from `cube`, and removes its stripes, spikes and noise.

    Args:
        cube: A NumPy, masked, Dask or xarray array of rows x columns x bands. NaN, the infinities,
            masked samples and `nodata` are missing. It is not changed.
        mask: True or non-zero where the cube is **observed**, for each pixel or each sample.
        return_error: Whether to return the standard error of each sample too, as float32. It is NaN
            where nothing can be known. A Dask array has none.
        return_changes: Whether to return what was done to each sample too, as uint8 flags:
            1 filled, 2 replaced as an outlier, 4 destriped.
        return_report: Whether to return a `Report` too. That of a Dask array is delayed: compute
            it together with the array, or the repair runs twice.
        **options: `band_axis`, `wavelengths`, `progress(stage, fraction)`, and the flags of
            `cubemend inpaint` with `_` for `-`, such as `method="lrs-pnp"` or `keep_observed=True`.

    Returns:
        An array of the same kind, of the same shape unless there is a `window`, and of the same
        type unless `output_type` is "float32" or "float64". A Dask array is repaired lazily. The
        errors, the changes and the report follow in that order, if they are asked for.

    Raises:
        TypeError: For an unknown option, or samples that are not real numbers.
        ValueError: If the cube, the mask or an option's value is unusable.
        RuntimeError: If the device cannot be used, or the iteration diverges.
    """
    refuse_unknown("inpaint", options, ArrayOptions.__annotations__)
    band_axis, wavelengths = options.pop("band_axis", None), options.pop("wavelengths", None)
    wavelengths = None if wavelengths is None else [float(value) for value in wavelengths]
    is_inverted = options.pop("invert_mask", False)
    call, data, is_labelled = Call.of(options), cube, _is_instance(cube, "xarray", "DataArray")
    validity = None
    if is_labelled:
        from . import _labelled, _validity

        band_axis = _labelled.band_axis(cube, band_axis, mask)
        if (further := _labelled.further_axis(cube, band_axis)) is not None:
            options |= {"return_error": return_error, "return_changes": return_changes}
            options |= {"return_report": return_report, "invert_mask": is_inverted}
            options |= {"band_axis": band_axis, "wavelengths": wavelengths}
            return _labelled.by_slice(cube, mask, further, partial(inpaint, **options))
        mask, declared = _labelled.mask_data(cube, mask, band_axis), _labelled.nodata(cube)
        validity = _validity.Validity.of(cube, declared)
        data = validity.marked(cube.data) if validity else cube.data
        call = call.with_nodata(validity.marks(declared) if validity else declared)
    elif isinstance(band_axis, str):
        raise TypeError(f"band_axis is {band_axis!r}, but only a DataArray names its axes")

    data, mask = _as_array(data), None if mask is None else _as_array(mask)
    if data.dtype.kind not in "iuf" or data.dtype.itemsize > 8:
        raise TypeError(f"a cube holds real numbers of up to 64 bits, not {data.dtype}")
    call = call.for_float16() if data.dtype.name == "float16" else call
    listed = len(wavelengths or [])
    if band_axis is None and data.ndim == 2 and listed > 1 and listed in data.shape:
        band_axis = 1 if data.shape[1] == listed else 0
    axes = Axes.of(data.shape, band_axis, None if mask is None else mask.shape)
    axes = axes.with_rows(_labelled.row_axis(cube, axes.bands)) if is_labelled else axes
    observed = None if mask is None else _observed(axes.mask_to_cube(mask), is_inverted)
    if wavelengths is None and is_labelled and axes.bands is not None:
        wavelengths = _labelled.wavelengths(cube, axes.bands)

    data = axes.to_cube(data)
    top, left, rows, cols = _native.window(data.shape[:2], call)
    window, call = np.s_[top : top + rows, left : left + cols], call.without("window")
    data, observed = data[window], None if observed is None else observed[window]
    if is_labelled:
        cube = cube.isel(
            {cube.dims[at]: span for at, span in zip(axes.spatial, window, strict=False)}
        )

    report: Any
    if _is_lazy(data):
        from . import _chunked

        if return_error or call.progress:
            raise ValueError("a Dask array is repaired lazily, with no errors or progress")
        repaired, changes, report = _chunked.inpaint(
            data, observed, wavelengths, return_changes, call
        )
    else:
        samples = Samples(data)
        raw = samples.raw(None if observed is None else np.asarray(observed), wavelengths)
        values, errors, flags, texts = _native.inpaint(
            raw, return_error, return_changes, samples.declared_in(call)
        )
        repaired, report = samples.replaced_by(values, call.output_type), Report(*texts)
        changes = None if flags is None else np.frombuffer(flags, np.uint8).reshape(data.shape)
        warn(report)

    result = axes.from_cube(validity.confined(repaired) if validity else repaired)
    result = cube.copy(deep=False, data=result) if is_labelled else result
    results = [result]
    if return_error and errors is not None:
        error = axes.from_cube(np.frombuffer(errors, np.float32).reshape(repaired.shape))
        results.append(_labelled.errors_of(cube, error) if is_labelled else error)
    if return_changes:
        changes = axes.from_cube(changes)
        results.append(_labelled_changes(cube, changes) if is_labelled else changes)
    if return_report:
        results.append(report)
    return tuple(results) if len(results) > 1 else result


def inpaint_file(
    input: StrPath | Sequence[StrPath],
    output: StrPath,
    mask: StrPath | None = None,
    **options: Unpack[FileOptions],
) -> Report:
    """Repairs a cube from file to file, in bounded memory and with its metadata kept.

    Args:
        input: A file or store in any format that the command reads, or a list of files whose bands
            make one cube, as with `--stack`.
        output: The file to write, in the format of its extension.
        mask: A cube or image that is zero where samples are missing.
        **options: `progress(stage, fraction)`, and the flags of `cubemend inpaint`.

    Raises:
        OSError: If a file cannot be read or written, or an output exists and `force` is not set.
        TypeError, ValueError, RuntimeError: As for `inpaint`.
    """
    refuse_unknown("inpaint_file", options, FileOptions.__annotations__)
    first, *others = [input] if isinstance(input, str | bytes | os.PathLike) else input
    report = Report(
        *_native.inpaint_file(first, others, output, Call.of({**options, "mask": mask}))
    )
    warn(report)
    return report


def inpaint_files(
    inputs: Iterable[StrPath],
    out_dir: StrPath,
    mask: StrPath | None = None,
    *,
    format: Literal["img", "tif", "npy", "npz", "mat", "h5", "nc", "zarr", "fits"] | None = None,
    one_model: bool = False,
    **options: Unpack[FileOptions],
) -> list[Report | None]:
    """Repairs many files into one directory, as `cubemend inpaint --out-dir` does.

    Args:
        inputs: The damaged cubes.
        out_dir: Where each repair goes, under its input's name. It is made if need be.
        mask: As for `inpaint_file`. In this and in the further outputs, `{name}` stands for the
            name of each input.
        format: The extension of the outputs, if not that of each input.
        one_model: Whether to fit one model on crops of all the inputs, to treat them alike.
        **options: As for `inpaint_file`.

    Returns:
        The report on each cube, or `None` for one whose outputs all existed.

    Raises:
        OSError, TypeError, ValueError, RuntimeError: As for `inpaint_file`. An input that fails
            does not stop the rest: the first error is raised at the end, with the others as notes.
    """
    refuse_unknown("inpaint_files", options, FileOptions.__annotations__)
    if isinstance(inputs, str | os.PathLike):
        raise TypeError("inpaint_files takes a list of paths; inpaint_file takes one")
    call = Call.of({**options, "mask": mask})
    texts, errors = _native.inpaint_files(list(inputs), out_dir, format, one_model, call)
    reports = [None if each is None else Report(*each) for each in texts]
    for report in filter(None, reports):
        warn(report)
    for error in errors[1:]:
        errors[0].add_note(str(error))
    if errors:
        raise errors[0]
    return reports


def _labelled_changes(cube: Any, changes: Any) -> Any:
    """With the labels of `cube`, and CF's attributes for flags."""
    masks = np.array([1, 2, 4], np.uint8)
    attrs = {"flag_masks": masks, "flag_meanings": "filled replaced destriped"}
    return type(cube)(changes, cube.coords, cube.dims, attrs=attrs)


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
