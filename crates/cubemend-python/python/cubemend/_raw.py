"""A cube in memory, as the native module takes it and gives it back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._options import Call


@dataclass(frozen=True)
class RawCube:
    """Rows x columns x bands, as bytes."""

    values: NDArray[np.uint8]
    dtype: str
    shape: tuple[int, ...]
    observed: NDArray[np.uint8] | None
    wavelengths: list[float] | None


class Samples:
    """The samples of a plain or masked cube, with a no-data value in place of the masked ones."""

    def __init__(self, cube: NDArray[Any]) -> None:
        self._original = cube
        plain = np.dtype(np.float32 if cube.dtype.name == "float16" else cube.dtype.name)
        self._marker: float | None = None
        if np.ma.is_masked(cube):
            self._marker = np.nan if plain.kind == "f" else _unused_value(cube)
            if self._marker is None:
                plain, self._marker = np.dtype(np.float64), np.nan
        self._values = np.ma.getdata(cube).astype(plain, copy=False)
        if self._marker is not None:
            marker = np.array(self._marker, plain)
            self._values = np.where(np.ma.getmaskarray(cube), marker, self._values)

    def declared_in(self, call: Call) -> Call:
        return call if self._marker is None else call.with_nodata([self._marker])

    def raw(
        self,
        observed: NDArray[np.bool_] | None,
        wavelengths: list[float] | None,
        rows: slice = slice(None),
    ) -> RawCube:
        values, marks = self._values[rows], None if observed is None else as_bytes(observed[rows])
        return RawCube(as_bytes(values), values.dtype.name, values.shape, marks, wavelengths)

    def replaced_by(self, repaired: bytearray, output_type: str | None) -> NDArray[Any]:
        """An array like the original, in any other `output_type`. What is missing stays masked."""
        original = self._original
        dtype = np.dtype(output_type or original.dtype)
        values = np.frombuffer(repaired, output_type or self._values.dtype).reshape(original.shape)
        if not isinstance(original, np.ma.MaskedArray):
            return _narrowed(values, dtype)
        unfilled = np.ma.getmaskarray(original) & np.isnan(values)
        if self._marker is not None:
            unfilled |= np.ma.getmaskarray(original) & (values == values.dtype.type(self._marker))
        values[unfilled] = original.data[unfilled]
        values = _narrowed(values, dtype)
        return np.ma.MaskedArray(values, unfilled, fill_value=original.fill_value)


def as_bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _narrowed(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The nearest values of `dtype`. This spoils `values`."""
    if values.dtype.name != dtype.name:
        limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        np.clip(values, limits.min, limits.max, out=values, where=np.isfinite(values))
        values = values if dtype.kind == "f" else values.round()
    return values.astype(dtype, copy=False)


def _unused_value(cube: NDArray[Any]) -> int | None:
    """An integer that no unmasked sample has, if any. No repaired sample will have it either."""
    present, limits = np.ma.compressed(cube), np.iinfo(cube.dtype)
    # No-data values pass through a float64, which does not hold every larger integer.
    least, most = max(limits.min, -(2**53)), min(limits.max, 2**53)
    for value in (least, most) if least < 0 else (most, least):
        if value not in present:
            return value
    used = np.unique(present)
    gaps = used[:-1][(used[:-1] + 1 < used[1:]) & (used[:-1] >= least)]
    return int(gaps[0]) + 1 if gaps.size else None
