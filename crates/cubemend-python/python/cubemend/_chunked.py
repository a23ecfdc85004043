"""The lazy repair of a Dask array: one model for the scene, then overlapping chunks.

The scene is read three times: for a census of what is missing, for the crops that the model is
fitted on, and to be repaired. If the crops show stripes, it is read once more to measure them. Each
pass waits for the last one and then makes its chunks anew, so the cluster never has to hold the
whole scene.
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
class Fitted:
    """The model, as the crops give it."""

    model: bytes
    has_unseen_stripes: bool


@dataclass(frozen=True)
class Steps:
    """The tasks of one repair."""

    call: Call
    wavelengths: list[float] | None
    chunks: tuple[tuple[int, ...], ...]

    def grown_origin(self, block_id: tuple[int, ...]) -> tuple[int, int]:
        """Where a chunk begins, with its margins."""
        row, col = (sum(sides[:at]) for sides, at in zip(self.chunks, block_id, strict=False))
        return max(row - _native.MARGIN, 0), max(col - _native.MARGIN, 0)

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

    def fit(self, layout: Layout, pieces_by_chunk: list[list[Piece]]) -> Fitted:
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
        origins = ((down.start, across.start) for down, across in layout.crops)
        places = zip(origins, map(as_bytes, backgrounds), strict=True)
        crops = list(zip(raws, places, strict=True))
        model, has_stripes = _native.fit(crops, samples.declared_in(self.call))
        return Fitted(model, has_stripes and backgrounds[0].size < layout.background.size)

    def line_sums(
        self, fitted: Fitted, block_id: tuple[int, ...], chunk: Any, observed: Observed = None
    ) -> bytes:
        """Of the margins, only the next row and column count, for the steps to them."""
        if not fitted.has_unseen_stripes:
            return b""
        top, left = (_native.MARGIN if at else 0 for at in block_id[:2])
        rows, cols = (sides[at] + 1 for sides, at in zip(self.chunks, block_id, strict=False))
        own = np.s_[top : top + rows, left : left + cols]
        samples, (row, col) = Samples(chunk[own]), self.grown_origin(block_id)
        raw = samples.raw(None if observed is None else observed[own], self.wavelengths)
        place = ((row + top, col + left), as_bytes(np.zeros(chunk[own].shape[:2], np.bool_)))
        return _native.line_sums(fitted.model, raw, place, samples.declared_in(self.call))

    def refit(self, fitted: Fitted, sums: list[bytes]) -> bytes:
        model = fitted.model
        return _native.refit_stripes(model, sums) if fitted.has_unseen_stripes else model

    def repair(
        self,
        background: NDArray[np.bool_],
        chunk: NDArray[Any],
        observed: Observed = None,
        *,
        model: bytes,
        block_id: tuple[int, ...],
    ) -> NDArray[Any]:
        samples = Samples(chunk)
        raw, call = samples.raw(observed, self.wavelengths), samples.declared_in(self.call)
        place = (self.grown_origin(block_id), as_bytes(background))
        repaired = _native.repair(model, raw, place, call)
        return samples.replaced_by(repaired, call.output_type)


def inpaint(cube: Any, observed: Any, wavelengths: list[float] | None, call: Call) -> Any:
    """`cube` is rows x columns x bands, and `observed` has one band or all."""
    _native.check(call)
    cube = da.asanyarray(cube)
    working = _working_chunks(cube)
    steps = Steps(call, wavelengths, working)
    arrays = [cube] if observed is None else [cube, da.asarray(observed)]
    arrays = [array.rechunk((*working, -1)) for array in arrays]

    empty = np.empty((0, 0, 0), np.uint32)
    census = da.map_blocks(steps.census, *arrays, chunks=(*working, (1,)), meta=empty)
    layout = delayed(steps.layout)(census)
    crops = delayed(getattr)(layout, "crops")
    fitted = delayed(steps.fit)(layout, _cut_crops(crops, [after(crops, each) for each in arrays]))

    depth = {axis: _native.MARGIN if len(working[axis]) > 1 else 0 for axis in (0, 1)} | {2: 0}
    model = _refit_stripes(steps, fitted, [da.overlap.overlap(it, depth, "none") for it in arrays])

    background = da.from_delayed(layout.background, census.shape, np.bool_).rechunk(census.chunks)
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


def _refit_stripes(steps: Steps, fitted: Delayed, grown: list[Any]) -> Any:
    gate = delayed(getattr)(fitted, "has_unseen_stripes")
    blocks = [after(gate, each, only_if_true=True).to_delayed().ravel() for each in grown]
    chunks = zip(np.ndindex(*grown[0].numblocks), *blocks, strict=True)
    sums = [delayed(steps.line_sums)(fitted, *chunk) for chunk in chunks]
    return delayed(steps.refit)(fitted, sums)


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
