"""Keyword options. The command's own parser reads them, so they mean what its flags do."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypedDict

import numpy as np

StrPath = str | os.PathLike[str]
Progress = Callable[[str, float], object]
Fault = Literal["stripes", "outliers", "noise", "photon-noise", "shared-noise"]
Span = slice | tuple[int | None, int | None]


class Options(TypedDict, total=False):
    """The flags of `cubemend inpaint`, with `_` for `-`. `None` leaves one at its default."""

    effort: Literal["fast", "normal", "best"]
    method: Literal["lrs-pnp-dip", "lrs-pnp", "lrtv", "fasthyin", "dip", "deepred", "pnp-dip"]
    ignore: Fault | Sequence[Fault] | None
    denoise: float | None
    keep_observed: bool
    bands: str | None
    window: str | tuple[Span, Span] | None
    range: str | tuple[float | None, float | None] | None
    output_type: Literal["input", "float32", "float64"] | type | np.dtype[Any] | None
    nodata: float | Sequence[float] | None
    invert_mask: bool
    detect: bool
    fill_background: bool
    seed: int
    device: str
    threads: int | None
    memory: int | str
    preset: Literal["default", "paper"]
    denoiser: Literal["nl-bayes", "soft", "nlm", "bm3d"] | None
    dictionary: Literal["dct", "learned"] | None
    gamma: float | None
    sparse_weight: float | None
    low_rank_weight: float | None
    mu: float | None
    rho: float | None
    learning_rate: float | None
    noise: float | None
    iterations: int | None
    training_steps: int | None
    patch: int | None
    rank: int | None
    progress: Progress | None


class ArrayOptions(Options, total=False):
    """And what a file's header would say."""

    band_axis: int | str | None
    wavelengths: Iterable[float] | None


class FileOptions(Options, total=False):
    """And the flags that concern files."""

    bad_bands: Literal["keep", "repair", "interpolate"]
    variable: str | None
    band_axis: int | None
    size: tuple[int, int] | None
    preview: StrPath | None
    report: StrPath | None
    save_mask: StrPath | None
    save_error: StrPath | None
    save_changes: StrPath | None
    force: bool
    resume: bool


@dataclass(frozen=True)
class Call:
    """Options as they would be typed, and who hears of the progress and of warnings."""

    options: list[tuple[str, str]]
    progress: Progress | None = None
    warn: Callable[[str], object] | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        progress, nodata = given.pop("progress", None), given.pop("nodata", [])
        ignored = np.ravel(given.pop("ignore", [])).tolist()
        pairs = [(name, _typed(name, value)) for name, value in given.items()]
        pairs += [("ignore", str(fault)) for fault in ignored]
        return cls(pairs, progress).with_nodata(np.ravel(nodata).tolist())

    @property
    def output_type(self) -> str | None:
        """The name of the result's type, unless it is the input's."""
        name = dict(self.options).get("output_type")
        return None if name == "input" else name

    def with_nodata(self, values: Iterable[float]) -> Self:
        return replace(self, options=self.options + [("nodata", str(value)) for value in values])

    def without(self, name: str) -> Self:
        return replace(self, options=[pair for pair in self.options if pair[0] != name])

    def for_float16(self) -> Self:
        """With the no-data values as a float16 holds them: it stores -9999 as -10000."""
        declared = [float(value) for name, value in self.options if name == "nodata"]
        with np.errstate(over="ignore"):
            stored = np.array(declared, np.float16)
        return self.with_nodata(stored[np.isfinite(stored)].tolist())


def refuse_unknown(function: str, options: Iterable[str], known: Iterable[str]) -> None:
    """Raises what Python does for a keyword that a signature lacks."""
    for name in sorted(set(options).difference(known)):
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


def _span(span: Any) -> str:
    """A slice or a pair as `START:END`. What is neither is left for the parser to refuse."""
    if isinstance(span, slice) and span.step in (None, 1):
        span = span.start, span.stop
    ends = span if isinstance(span, tuple | list | np.ndarray) else [span]
    return ":".join("" if end is None else str(end) for end in ends)


def _typed(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if name == "bands":
        # In a list, nothing would show whether they are counted from 0 or from 1.
        raise TypeError('bands is text, such as "1-20,31-60" (counted from 1) or "450-900nm"')
    if name == "range":
        return _span(value)
    if name == "window" and isinstance(value, tuple | list):
        return ",".join(map(_span, value))
    if isinstance(value, type | np.dtype):
        return str(np.dtype(value).name)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return "x".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
