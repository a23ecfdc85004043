"""The lazy repair of a Dask array: one model for the scene, then overlapping chunks.

The scene is read up to four times: for a census of what is missing, for the crops that the model
is fitted on, to measure stripes and wide holes, and to be repaired. Each pass waits for the last
one and then makes its chunks anew, so the cluster never has to hold the whole scene.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.delayed import Delayed, delayed

from . import _native
from ._afresh import after
from ._graphs import each_chunk, gathered
from ._options import Call
from ._raw import Samples
from ._report import warn_from_task
from ._steps import Repair, Steps

# Chunks start on the solver's grid of patches, and are large beside their margins.
ALIGNMENT = 8
LEAST_SIDE = 4 * _native.MARGIN


def inpaint(
    cube: Any, observed: Any, wavelengths: list[float] | None, with_changes: bool, call: Call
) -> tuple[Any, Any, Delayed]:
    """The repaired array, its changes if they are wanted, and its report.

    `cube` is rows x columns x bands, and `observed` has one band or all.
    """
    cube = da.asanyarray(cube)
    # The census of one made-up pixel refuses any option that does not suit the cube.
    pixel = Samples(np.ones((1, 1, cube.shape[2]), cube.dtype))
    _native.census(pixel.raw(None, wavelengths), (0, 0), call.without("detect"))
    working = _working_chunks(cube)
    steps = Steps(replace(call, warn=warn_from_task), wavelengths, working, with_changes)
    arrays = [cube] if observed is None else [cube, da.asarray(observed)]
    arrays = [array.rechunk((*working, -1)) for array in arrays]
    depth = {axis: _native.MARGIN if len(working[axis]) > 1 else 0 for axis in (0, 1)} | {2: 0}

    def grown(arrays: list[Any]) -> list[Any]:
        return [da.overlap.overlap(array, depth, "none") for array in arrays]

    def afresh(gate: Delayed, arrays: list[Any]) -> list[Any]:
        return [after(gate, array) for array in arrays]

    layout = delayed(steps.layout)(gathered(each_chunk(steps.census, arrays)))
    crops = layout.crops
    pieces = each_chunk(steps.cut, afresh(crops, arrays), crops)
    fitted = delayed(steps.fit)(layout, gathered(pieces))
    flags = da.from_delayed(layout.map, (*cube.shape[:2], 1), np.uint8).rechunk((*working, 1))
    inputs = [*grown([flags]), *afresh(fitted.wants_sums, grown(arrays))]
    model = delayed(steps.complete)(fitted, gathered(each_chunk(steps.sums, inputs, fitted)))
    repairs = each_chunk(steps.repair, grown([flags, *afresh(model, arrays)]), model)

    # Dask would fuse a task that has one input with the task before it, and so repair each chunk
    # once for the array and once for the report. The model is a second input.
    def array_of(item: Callable[..., object], meta: Any) -> Any:
        chunks = each_chunk(item, [repairs], model)
        return da.Array(chunks.dask, chunks.name, arrays[0].chunks, meta=meta).rechunk(cube.chunks)

    return (
        array_of(_values, meta_from_array(cube, dtype=call.output_type or cube.dtype)),
        array_of(_changes, np.empty((0, 0, 0), np.uint8)) if with_changes else None,
        delayed(steps.report)(model, gathered(each_chunk(_account, [repairs], model))),
    )


def _working_chunks(cube: Any) -> tuple[tuple[int, ...], ...]:
    """Rows and columns near the caller's own, but small enough to hold all bands at once."""
    affordable = da.core.normalize_chunks(("auto", "auto", -1), cube.shape, dtype=np.float32)
    wanted = cube.chunksize[:2]
    if wanted[0] * wanted[1] > affordable[0][0] * affordable[1][0] or min(wanted) < _native.MARGIN:
        wanted = (affordable[0][0], affordable[1][0])

    def split(length: int, side: int) -> tuple[int, ...]:
        side = max(side + -side % ALIGNMENT, LEAST_SIDE)
        # A remainder that is thinner than a margin joins the chunk before it.
        whole = max(length - _native.MARGIN, 0) // side
        return (side,) * whole + (length - whole * side,)

    return tuple(map(split, cube.shape, wanted))


def _values(_index: object, _model: object, repair: Repair) -> object:
    return repair.values


def _changes(_index: object, _model: object, repair: Repair) -> object:
    return repair.changes


def _account(_index: object, _model: object, repair: Repair) -> bytes:
    return repair.account
