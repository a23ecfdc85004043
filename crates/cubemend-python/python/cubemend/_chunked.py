"""The lazy repair of a Dask array: one model for the scene, then overlapping chunks.

The scene is read three times: for a census of what is missing, for the crops that the model is
fitted on, and to be repaired. Each pass waits for the last one and then makes its chunks anew, so
the cluster never has to hold the whole scene.
"""

from dataclasses import dataclass
from itertools import accumulate, product
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed
from numpy.typing import NDArray

from . import _native
from ._afresh import after
from ._options import Call
from ._raw import Samples, as_bytes

Observed = NDArray[np.bool_] | None
Window = tuple[slice, slice]
Piece = tuple[int, Window, NDArray[Any], Observed]

# Chunks start on the solver's grid of patches, and are large beside their margins.
ALIGNMENT = 8
LEAST_SIDE = 4 * _native.MARGIN


@dataclass(frozen=True)
class Layout:
    """What no chunk can know by itself."""

    background: NDArray[np.bool_]
    crops: list[Window]


@dataclass(frozen=True)
class Steps:
    """The tasks of one repair."""

    call: Call
    wavelengths: list[float] | None

    def census(self, chunk: NDArray[Any], observed: Observed = None) -> NDArray[np.uint32]:
        samples = Samples(chunk)
        raw = samples.raw(observed, self.wavelengths)
        entries = _native.census(raw, samples.declared_in(self.call))
        return np.frombuffer(entries, np.uint32).reshape(*chunk.shape[:2], 1)

    def layout(self, census: NDArray[np.uint32]) -> Layout:
        rows, cols = census.shape[:2]
        background, crops = _native.layout((rows, cols), as_bytes(census), self.call)
        windows = [np.s_[top : top + down, left : left + over] for top, left, down, over in crops]
        return Layout(np.frombuffer(background, np.bool_).reshape(census.shape), windows)

    def fit(self, layout: Layout, pieces_by_chunk: list[list[Piece]]) -> bytes:
        """The crops lie one below the other, so that masked ones share a no-data value."""
        pieces = [piece for pieces in pieces_by_chunk for piece in pieces]
        backgrounds = [layout.background[crop] for crop in layout.crops]
        (rows, cols, _), (_, _, first, marks) = backgrounds[0].shape, pieces[0]
        size = (len(backgrounds) * rows, cols)
        values = np.ma.zeros((*size, first.shape[2]), first.dtype)
        observed = None if marks is None else np.ones((*size, marks.shape[2]), np.bool_)
        for crop, (down, across), part, part_marks in pieces:
            place = np.s_[crop * rows + down.start : crop * rows + down.stop, across]
            values[place] = part
            if observed is not None:
                observed[place] = part_marks

        samples = Samples(values)
        spans = (slice(top, top + rows) for top in range(0, size[0], rows))
        raws = (samples.raw(observed, self.wavelengths, span) for span in spans)
        crops = list(zip(raws, map(as_bytes, backgrounds), strict=True))
        return _native.fit(crops, samples.declared_in(self.call))

    def repair(
        self,
        background: NDArray[np.bool_],
        chunk: NDArray[Any],
        observed: Observed = None,
        *,
        model: bytes,
    ) -> NDArray[Any]:
        samples = Samples(chunk)
        raw, call = samples.raw(observed, self.wavelengths), samples.declared_in(self.call)
        repaired = _native.repair(model, raw, as_bytes(background), call)
        return samples.replaced_by(repaired, call.output_type)


def inpaint(cube: Any, observed: Any, wavelengths: list[float] | None, call: Call) -> Any:
    """`cube` is rows x columns x bands, and `observed` has one band or all."""
    _native.check(call)
    steps, cube = Steps(call, wavelengths), da.asanyarray(cube)
    working = _working_chunks(cube)
    arrays = [cube] if observed is None else [cube, da.asarray(observed)]
    arrays = [array.rechunk((*working, -1)) for array in arrays]

    empty = np.empty((0, 0, 0), np.uint32)
    census = da.map_blocks(steps.census, *arrays, chunks=(*working, (1,)), meta=empty)
    layout = delayed(steps.layout)(census)
    crops = delayed(getattr)(layout, "crops")
    model = delayed(steps.fit)(layout, _cut_crops(crops, [after(crops, each) for each in arrays]))

    background = da.from_delayed(layout.background, census.shape, np.bool_).rechunk(census.chunks)
    depth = {axis: _native.MARGIN if len(working[axis]) > 1 else 0 for axis in (0, 1)} | {2: 0}
    inputs = [background, *(after(model, each) for each in arrays)]
    grown = [da.overlap.overlap(each, depth, "none") for each in inputs]
    meta = cube._meta.astype(call.output_type or cube.dtype)
    repaired = da.map_blocks(steps.repair, *grown, model=model, chunks=grown[1].chunks, meta=meta)
    return da.overlap.trim_internal(repaired, depth, "none").rechunk(cube.chunks)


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


def _cut_crops(crops: Delayed, arrays: list[Any]) -> list[Delayed]:
    corners = product(*(accumulate(sides[:-1], initial=0) for sides in arrays[0].chunks[:2]))
    chunks = zip(corners, *(array.to_delayed().ravel() for array in arrays), strict=True)
    return [delayed(_pieces)(crops, *chunk) for chunk in chunks]


def _pieces(
    crops: list[Window], corner: tuple[int, int], chunk: NDArray[Any], observed: Observed = None
) -> list[Piece]:
    """What the chunk at `corner` holds of each crop, and where in the crop that goes."""
    pieces: list[Piece] = []
    for index, crop in enumerate(crops):
        axes = list(zip(crop, corner, chunk.shape, strict=False))
        shared = [(max(span.start, at), min(span.stop, at + side)) for span, at, side in axes]
        if all(start < stop for start, stop in shared):
            own = _within(shared, corner)
            marks = None if observed is None else observed[own].copy()
            place = _within(shared, (crop[0].start, crop[1].start))
            pieces.append((index, place, chunk[own].copy(), marks))
    return pieces


def _within(spans: list[tuple[int, int]], corner: tuple[int, int]) -> Window:
    (top, bottom), (left, right), (row, col) = *spans, corner
    return np.s_[top - row : bottom - row, left - col : right - col]
