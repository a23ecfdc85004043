"""Between the caller's axes and rows x columns x bands, for NumPy and Dask arrays alike."""

from dataclasses import dataclass, replace
from typing import Any, Self


@dataclass(frozen=True)
class Axes:
    """Where an array of `shape` has its rows, columns and bands.

    An image has no bands, and a line of spectra has no columns.
    """

    shape: tuple[int, ...]
    order: tuple[int, ...]
    is_line: bool = False

    @classmethod
    def of(
        cls, shape: tuple[int, ...], band_axis: int | None, plane: tuple[int, ...] | None
    ) -> Self:
        """The bands come last, unless `band_axis` or the shape of a 2-D mask says otherwise."""
        if band_axis is not None:
            if not -len(shape) <= band_axis < len(shape):
                raise ValueError(f"band_axis is {band_axis}, but the array has shape {shape}")
            band_axis %= len(shape)
        axes = list(range(len(shape)))
        for axis in range(len(shape)):
            if len(axes) > 3 and shape[axis] == 1 and axis != band_axis:
                axes.remove(axis)
        if len(axes) == 2 and band_axis is None:
            return cls(shape, tuple(axes))
        if len(axes) == 2 and band_axis is not None:
            return cls(shape, (1 - band_axis, band_axis), is_line=True)
        if len(axes) != 3:
            raise ValueError(f"a cube has rows, columns and bands, but the shape is {shape}")

        candidates = [axes[2], axes[0], axes[1]] if band_axis is None else [band_axis]
        orders = [(*(axis for axis in axes if axis != bands), bands) for bands in candidates]
        fitting = (order for order in orders if (shape[order[0]], shape[order[1]]) == plane)
        return cls(shape, next(fitting, orders[0]))

    def with_rows(self, axis: int | None) -> Self:
        """With rows and columns swapped, if `axis` is where the columns were taken to be."""
        if self.spatial[1:] != (axis,):
            return self
        return replace(self, order=(self.order[1], self.order[0], *self.order[2:]))

    def to_cube(self, array: Any) -> Any:
        picked = array[tuple(slice(None) if axis in self.order else 0 for axis in self._all)]
        turned = picked.transpose([sorted(self.order).index(axis) for axis in self.order])
        return (
            turned
            if len(self.order) == 3
            else turned[:, None]
            if self.is_line
            else turned[:, :, None]
        )

    def from_cube(self, cube: Any) -> Any:
        turned = cube if len(self.order) == 3 else cube[:, 0] if self.is_line else cube[:, :, 0]
        picked = turned.transpose([self.order.index(axis) for axis in sorted(self.order)])
        return picked[tuple(slice(None) if axis in self.order else None for axis in self._all)]

    def mask_to_cube(self, mask: Any) -> Any:
        """A mask of each pixel or each sample, with one band or all."""
        plane = tuple(self.shape[axis] for axis in sorted(self.spatial))
        one_band = tuple(self.shape[axis] if axis in self.spatial else 1 for axis in self._all)
        if mask.shape == plane:
            mask = mask if self.spatial[0] <= self.spatial[-1] else mask.T
            return mask[:, None, None] if self.is_line else mask[:, :, None]
        if mask.shape in (self.shape, one_band):
            return self.to_cube(mask)
        raise ValueError(f"the mask has shape {mask.shape}, which is not {plane} or {self.shape}")

    @property
    def spatial(self) -> tuple[int, ...]:
        """The axes of the rows and of any columns."""
        return self.order[: 1 if self.is_line else 2]

    @property
    def bands(self) -> int | None:
        return self.order[-1] if len(self.order) > len(self.spatial) else None

    @property
    def _all(self) -> range:
        return range(len(self.shape))
