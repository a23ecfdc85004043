"""CF's valid range on a `DataArray`, understood as it is in a file."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from xarray import DataArray


@dataclass(frozen=True)
class Validity:
    """The least and the greatest valid sample, and the value that stands in for all others."""

    low: float
    high: float
    nodata: float
    stored: np.dtype[Any]
    meant: np.dtype[Any]

    @classmethod
    def of(cls, cube: DataArray, declared: list[float]) -> Self | None:
        """`None` unless the attributes bound the samples, or make them unsigned."""
        stored, (low, high) = cube.dtype, _bounds(cube)
        if stored.kind == "f":
            # A bound of 0.1 in double precision must not shut out the float32 that stands for it.
            with np.errstate(over="ignore"):
                low, high = np.array([low, high], stored).tolist()
            is_bounded = low <= high and np.isfinite([low, high]).any()
            return cls(low, high, np.nan, stored, stored) if is_bounded else None
        if stored.kind not in "iu" or low > high:
            return None
        unsigned = np.dtype(f"u{stored.itemsize}")
        by_range = low >= 0 and np.iinfo(stored).max < high <= np.iinfo(unsigned).max
        meant = unsigned if by_range else stored
        least, most = np.iinfo(meant).min, np.iinfo(meant).max
        if (low <= least and high >= most) and meant == stored:
            return None
        spare = least if low > least else most if high < most else np.nan
        nodata = next((value for value in declared if least <= value <= most), spare)
        return cls(max(np.ceil(low), least), min(np.floor(high), most), nodata, stored, meant)

    def marks(self, declared: list[float]) -> list[float]:
        """The `declared` no-data values as the samples have them, and this one."""
        wrap = 2 ** (8 * self.meant.itemsize) if self.meant != self.stored else 0
        own = [] if np.isnan(self.nodata) or self.nodata in declared else [self.nodata]
        return [value + wrap if value < 0 else value for value in declared] + own

    def marked(self, data: Any) -> Any:
        """With the no-data value in place of each sample that is not valid."""
        data = data.astype(self.meant)
        if self.meant.kind != "f" and np.isnan(self.nodata):
            return data
        return np.where((data < self.low) | (data > self.high), self.meant.type(self.nodata), data)

    def confined(self, repaired: Any) -> Any:
        """Within the range, but for what is still missing."""
        kind = repaired.dtype.type
        inside = np.clip(repaired, kind(self.low), kind(self.high))
        inside = np.where(repaired == self.nodata, repaired, inside)
        return inside.astype(self.stored) if repaired.dtype == self.meant else inside


def _bounds(cube: DataArray) -> tuple[float, float]:
    """In the units of the samples. Integer bounds are packed ones, and floats are not."""
    pair = list(np.ravel(cube.attrs.get("valid_range", [])))
    given: list[Any] = (
        pair if len(pair) == 2 else [cube.attrs.get(name) for name in ("valid_min", "valid_max")]
    )
    is_number = [np.asarray(bound).dtype.kind in "iuf" and np.size(bound) == 1 for bound in given]
    low, high = (
        float(np.ravel(bound)[0]) if is_given else end
        for bound, is_given, end in zip(given, is_number, (-np.inf, np.inf), strict=True)
    )
    are_floats = any(np.asarray(bound).dtype.kind == "f" for bound in given)
    # xarray moves the packing to the encoding when it applies it.
    is_unpacked = bool({"scale_factor", "add_offset"} & cube.encoding.keys())
    packing = cube.encoding if is_unpacked else cube.attrs
    gain, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    if is_unpacked and not are_floats:
        # A little wider, since unpacking rounds.
        low, high = (low - 0.25) * gain + offset, (high + 0.25) * gain + offset
    elif are_floats and cube.dtype.kind in "iu" and gain not in (0, 1):
        low, high = np.round([(low - offset) / gain, (high - offset) / gain]).tolist()
    else:
        return low, high
    return (low, high) if gain > 0 else (high, low)
