import warnings

import numpy as np
import pytest

import cubemend


def _scene(rows, cols, bands):
    y, x, at = np.ogrid[:rows, :cols, 0 : 1 : bands * 1j]
    first = np.sin(y / 9) * np.cos(x / 13) * (1 + at)
    second = np.sin((x + 0.5 * y) / 5) * np.cos(3 * at)
    clean = (1 + 0.2 * at + 0.12 * first + 0.1 * second).astype(np.float32)
    damaged = clean + 0.02 * np.random.default_rng(1).standard_normal(clean.shape, np.float32)
    damaged[:, 3::11] = np.nan
    return clean, damaged


@pytest.fixture
def scene():
    """Makes a clean cube of the given shape, and a noisy one with dead columns."""
    return _scene


@pytest.fixture
def damaged():
    return _scene(30, 40, 6)[1]


@pytest.fixture
def quick():
    return {"method": "lrs-pnp", "device": "cpu"}


@pytest.fixture
def fill(quick):
    """Fills the holes of a file into one beside it, and gives that and the warnings."""

    def run(source, name, **options):
        target = source.with_name(name)
        with warnings.catch_warnings(action="ignore", category=cubemend.RepairWarning):
            report = cubemend.inpaint_file(
                source, target, keep_observed=True, denoiser="soft", **quick, **options
            )
        return target, "\n".join(report.to_dict()["warnings"])

    return run
