"""The tasks of a chunked repair, which run on the workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import Call
from ._raw import Samples, as_bytes
from ._report import Report

Index = tuple[int, ...]
Map = NDArray[np.uint8]
Observed = NDArray[np.bool_] | None
Window = tuple[slice, slice]
Piece = tuple[int, Window, NDArray[Any], Observed]


@dataclass(frozen=True)
class Layout:
    """What no chunk can know by itself."""

    map: Map
    crops: list[Window]
    outline: bytes


@dataclass(frozen=True)
class Fitted:
    """The model, as the crops give it."""

    model: bytes
    wants_sums: bool


@dataclass(frozen=True)
class Repair:
    """A repaired chunk without its margins, and its account for the report."""

    values: NDArray[Any]
    changes: NDArray[np.uint8] | None
    account: bytes


@dataclass(frozen=True)
class Steps:
    """Those that take an `index` run for each chunk. One that comes with a map has margins."""

    call: Call
    wavelengths: list[float] | None
    chunks: tuple[tuple[int, ...], ...]
    with_changes: bool

    def census(self, index: Index, chunk: NDArray[Any], observed: Observed = None) -> bytes:
        samples = Samples(chunk)
        raw = samples.raw(observed, self.wavelengths)
        return _native.census(raw, self._corner(index), samples.declared_in(self.call))

    def layout(self, censuses: list[bytes]) -> Layout:
        rows, cols = map(sum, self.chunks)
        flags, crops, outline = _native.layout((rows, cols), censuses, self.call)
        windows = [np.s_[top : top + down, left : left + over] for top, left, down, over in crops]
        return Layout(np.frombuffer(flags, np.uint8).reshape(rows, cols, 1), windows, outline)

    def cut(
        self, index: Index, crops: list[Window], chunk: NDArray[Any], observed: Observed = None
    ) -> list[Piece]:
        """What the chunk holds of each crop, and where in the crop that goes."""
        corner = self._corner(index)
        pieces: list[Piece] = []
        for number, crop in enumerate(crops):
            axes = list(zip(crop, corner, chunk.shape, strict=False))
            shared = [(max(span.start, at), min(span.stop, at + side)) for span, at, side in axes]
            if all(start < stop for start, stop in shared):
                own = _within(shared, corner)
                marks = None if observed is None else observed[own].copy()
                place = _within(shared, (crop[0].start, crop[1].start))
                pieces.append((number, place, chunk[own].copy(), marks))
        return pieces

    def fit(self, layout: Layout, pieces_by_chunk: list[list[Piece]]) -> Fitted:
        """The crops lie one below the other, so that masked ones share a no-data value."""
        pieces = [piece for pieces in pieces_by_chunk for piece in pieces]
        maps = [layout.map[crop] for crop in layout.crops]
        (rows, cols, _), (_, _, first, marks) = maps[0].shape, pieces[0]
        size = (len(maps) * rows, cols)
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
        places = zip(origins, map(as_bytes, maps), strict=True)
        crops = list(zip(raws, places, strict=True))
        return Fitted(*_native.fit(crops, layout.outline, samples.declared_in(self.call)))

    def sums(
        self, index: Index, fitted: Fitted, flags: Map, chunk: Any, observed: Observed = None
    ) -> bytes:
        """Of the margins, only the next row and column count, for the steps to them."""
        if not fitted.wants_sums:
            return b""
        own = self._core(index, beyond=1)
        samples, place = Samples(chunk[own]), (self._corner(index), as_bytes(flags[own]))
        raw = samples.raw(None if observed is None else observed[own], self.wavelengths)
        call = samples.declared_in(self.call)
        return _native.sums(fitted.model, raw, place, self._size(index), call)

    def complete(self, fitted: Fitted, sums: list[bytes]) -> bytes:
        model = fitted.model
        return _native.complete(model, sums, self.call) if fitted.wants_sums else model

    def repair(
        self, index: Index, model: bytes, flags: Map, chunk: NDArray[Any], observed: Observed = None
    ) -> Repair:
        samples, core, (row, col) = Samples(chunk), self._core(index), self._corner(index)
        raw, call = samples.raw(observed, self.wavelengths), samples.declared_in(self.call)
        place = ((row - core[0].start, col - core[1].start), as_bytes(flags))
        own = (core[0].start, core[1].start, *self._size(index))
        values, changes, account = _native.repair(model, raw, place, own, self.with_changes, call)
        return Repair(
            samples.replaced_by(values, call.output_type)[core],
            None if changes is None else np.frombuffer(changes, np.uint8).reshape(raw.shape)[core],
            account,
        )

    def report(self, model: bytes, accounts: list[bytes]) -> Report:
        return Report(*_native.report(model, accounts, self.call))

    def _corner(self, index: Index) -> tuple[int, int]:
        return sum(self.chunks[0][: index[0]]), sum(self.chunks[1][: index[1]])

    def _size(self, index: Index) -> tuple[int, int]:
        return self.chunks[0][index[0]], self.chunks[1][index[1]]

    def _core(self, index: Index, beyond: int = 0) -> Window:
        """Where a chunk lies among its margins."""
        top, left = (_native.MARGIN if at else 0 for at in index)
        rows, cols = self._size(index)
        return np.s_[top : top + rows + beyond, left : left + cols + beyond]


def _within(spans: list[tuple[int, int]], corner: tuple[int, int]) -> Window:
    (top, bottom), (left, right), (row, col) = *spans, corner
    return np.s_[top - row : bottom - row, left - col : right - col]
