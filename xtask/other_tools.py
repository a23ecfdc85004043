"""Repairs a cube as one would without cubemend, for `cargo xtask peers`.

It writes each result as PEER.npy, or as PEER.RANK.npy for a peer that needs a rank. The caller
takes the best rank by the clean cube, which favours the peer.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bm3d import bm3d
from numpy.typing import NDArray
from rasterio.fill import fillnodata
from skimage.restoration import inpaint_biharmonic

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]

RANKS = (2, 3, 4, 6, 8, 12, 16)
# A pixel's missing bands are guessed again this often, from this many components.
ROUNDS, GUESS_RANK = 10, 8


def gdal(cube: Values) -> Values:
    """GDAL's fillnodata on each band."""
    images = (np.ascontiguousarray(image, np.float32) for image in np.moveaxis(cube, 2, 0))
    filled = [fillnodata(np.nan_to_num(it), np.isfinite(it).astype(np.uint8)) for it in images]
    return np.stack(filled, axis=2)


def bridged(spectra: Values) -> Values:
    """Straight lines across the gaps in each spectrum."""
    result, bands = spectra.copy(), np.arange(spectra.shape[1])
    for spectrum in result:
        lost = np.isnan(spectrum)
        spectrum[lost] = np.interp(bands[lost], bands[~lost], spectrum[~lost])
    return result


def spread(rows: Values, seen: Flags) -> Values:
    """Images with these `rows` at the `seen` pixels, and a biharmonic fill between them."""
    images = np.zeros((*seen.shape, rows.shape[1]))
    images[seen] = rows
    return images if seen.all() else np.asarray(inpaint_biharmonic(images, ~seen, channel_axis=2))


def subspace(centred: Values, counts: NDArray[np.int_], lost: Flags) -> tuple[Values, Values]:
    """Each band's noise, by regression on the others, and the principal axes after whitening."""
    inverse = np.linalg.inv(centred.T @ centred)
    unexplained = np.where(lost, 0, centred @ inverse / inverse.diagonal())
    noise = np.linalg.norm(unexplained, axis=0) / np.sqrt(np.maximum(counts - len(counts), 1))
    whitened = centred / noise
    return noise, np.flip(np.linalg.eigh(whitened.T @ whitened).eigenvectors, axis=1)


def fasthyin(spectra: Values, seen: Flags) -> Iterator[tuple[int, Values]]:
    """BM3D on each eigenimage, after Zhuang and Bioucas-Dias, with biharmonic fills of holes."""
    lost, complete = np.isnan(spectra), bridged(spectra)
    mean = complete.mean(axis=0)
    centred = complete - mean
    for _ in range(ROUNDS if lost.any() else 1):
        noise, axes = subspace(centred, np.sum(~lost, axis=0), lost)
        leading = axes[:, :GUESS_RANK]
        centred[lost] = (centred / noise @ leading @ leading.T * noise)[lost]
    axes = axes[:, : RANKS[-1]]
    images = np.moveaxis(spread(centred / noise @ axes, seen), 2, 0)
    # The package is tuned for images from 0 to 1.
    spans = [(image.min(), np.ptp(image)) for image in images]
    denoised = [
        low + span * bm3d((image - low) / span, 1 / span)
        for image, (low, span) in zip(images, spans, strict=True)
    ]
    scores = spread(np.stack(denoised, axis=2)[seen], seen)
    for rank in RANKS:
        yield rank, mean + noise * (scores[..., :rank] @ axes[:, :rank].T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path, help="rows x columns x bands, NaN where missing")
    parser.add_argument("results", type=Path, help="a folder to make")
    parser.add_argument("--noisy", action="store_true", help="also run the peer that denoises")
    args = parser.parse_args()
    cube = np.load(args.cube).astype(np.float64)
    seen = np.isfinite(cube).any(axis=2)
    args.results.mkdir()
    np.save(args.results / "gdal.npy", gdal(cube))
    np.save(args.results / "biharmonic.npy", spread(bridged(cube[seen]), seen))
    if args.noisy:
        for rank, result in fasthyin(cube[seen], seen):
            np.save(args.results / f"fasthyin.{rank}.npy", result)


if __name__ == "__main__":
    main()
