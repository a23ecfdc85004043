"""Times one peer of cubemend's kernels, for `cargo xtask bench --peers`.

The arguments are a task's name and its settings in JSON. The answer, in JSON too, is printed.
Each task imports its own package, since some take seconds to load.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.float32]


class Image(TypedDict):
    """A file of raw pixels, which the denoised ones replace."""

    path: str
    shape: list[int]


class Net(TypedDict):
    """The fields of `UNetConfig` that do not follow from the size of the images."""

    outputs: int
    widths: list[int]
    skip: int
    mix: bool
    generator: bool


class Timing(TypedDict):
    """A package's best time."""

    package: str
    seconds: float


def best_time(step: Callable[[], object]) -> float:
    """Of two runs at least, and as many as fit in a second. The first only warms up."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < 1:
        start = time.perf_counter()
        step()
        times.append(time.perf_counter() - start)
    return min(times)


def denoise(image: Image, denoiser: Callable[[Pixels], Pixels]) -> float:
    noisy = np.fromfile(image["path"], np.float32).reshape(image["shape"])
    denoised = np.empty_like(noisy)
    seconds = best_time(lambda: np.copyto(denoised, denoiser(noisy)))
    denoised.tofile(image["path"])
    return seconds


def nlm(image: Image, sigma: float, patch: int, search: int, strength: float) -> Timing:
    from skimage.restoration import denoise_nl_means

    def fast_mode(noisy: Pixels) -> Pixels:
        size = 2 * patch + 1
        return np.asarray(denoise_nl_means(noisy, size, search, strength, True, sigma))

    return Timing(package="scikit-image", seconds=denoise(image, fast_mode))


def bm3d(image: Image, sigma: float) -> Timing:
    from bm3d import bm3d as both_stages

    return Timing(package="bm3d", seconds=denoise(image, lambda noisy: both_stages(noisy, sigma)))


def training(net: Net, dims: list[int], parameters: int) -> Timing:
    """One Adam step on the mean squared error of the solver's U-net."""
    import torch
    from torch import nn

    def norm(channels: int) -> nn.Module:
        return nn.BatchNorm2d(channels) if net["generator"] else nn.Identity()

    def unit(inputs: int, outputs: int, side: int, stride: int = 1) -> nn.Module:
        conv = nn.Conv2d(inputs, outputs, side, stride, side // 2)
        conv.padding_mode = "reflect" if net["generator"] and side > 1 else "zeros"
        return nn.Sequential(conv, norm(outputs), nn.LeakyReLU(0.2))

    class Level(nn.Module):
        def __init__(self, inputs: int, widths: list[int], skip_side: int = 1) -> None:
            super().__init__()
            width, *inner = widths
            joined = net["skip"] + (inner[0] if inner else width)
            self.skip = unit(inputs, net["skip"], skip_side) if net["skip"] else None
            self.down = nn.Sequential(unit(inputs, width, 3, 2), unit(width, width, 3))
            if inner:
                self.down.append(Level(width, inner))
            self.up = nn.Sequential(norm(joined), unit(joined, width, 3))
            if net["mix"]:
                self.up.append(unit(width, width, 1))

        def forward(self, images: torch.Tensor) -> torch.Tensor:
            deep = nn.functional.interpolate(self.down(images), scale_factor=2)
            deep = deep[..., : images.shape[2], : images.shape[3]]
            joined = deep if self.skip is None else torch.cat([self.skip(images), deep], 1)
            output: torch.Tensor = self.up(joined)
            return output

    levels = Level(dims[1], net["widths"], 1 if net["generator"] else 3)
    model = nn.Sequential(levels, nn.Conv2d(net["widths"][0], net["outputs"], 1))
    if net["generator"]:
        model.append(nn.Sigmoid())
    if sum(weights.numel() for weights in model.parameters()) != parameters:
        sys.exit("peers.py no longer builds the same net as the solver")
    adam = torch.optim.Adam(model.parameters(), 1e-3)
    images, target = torch.randn(*dims), torch.randn(dims[0], net["outputs"], *dims[2:])

    def step() -> None:
        adam.zero_grad()
        torch.autograd.backward(nn.functional.mse_loss(model(images), target))
        adam.step()

    return Timing(package="PyTorch", seconds=best_time(step))


def versions() -> dict[str, str]:
    return {package: version(package) for package in ("scikit-image", "bm3d", "torch")}


if __name__ == "__main__":
    tasks: list[Callable[..., object]] = [nlm, bm3d, training, versions]
    name, settings = sys.argv[1:]
    print(json.dumps({task.__name__: task for task in tasks}[name](**json.loads(settings))))
