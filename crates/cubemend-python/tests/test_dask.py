"""Dask arrays and archives of files, on two worker processes."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import cubemend


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        yield client


def decibels(result, clean):
    return -10 * np.log10(np.nanmean((result - clean) ** 2))


def killer(marker):
    """A function that kills the first worker to call it, outright."""

    def kill_once():
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    return kill_once


def test_nothing_is_computed_until_asked_but_options_are_checked(damaged):
    def refuse(_):
        raise AssertionError

    cube = da.from_array(damaged, chunks=(16, 16, 2)).map_blocks(refuse, meta=damaged[:0])
    assert cubemend.inpaint(cube).chunks == cube.chunks
    with pytest.raises(ValueError, match="rho"):
        cubemend.inpaint(cube, rho=0.5)


def test_each_pass_reads_anew_so_that_the_scene_is_never_held(scene, quick):
    reads = []

    def read(chunk, block_id):
        reads.append(block_id)
        return chunk

    damaged = scene(130, 200, 6)[1]
    cube = da.from_array(damaged, (50, 50, 3)).map_blocks(read, meta=damaged[:0])
    assert np.isfinite(cubemend.inpaint(cube, **quick).mean().compute(scheduler="threads"))
    blocks, count = sorted(set(reads)), cube.npartitions
    assert [sorted(reads[at : at + count]) for at in range(0, len(reads), count)] == [blocks] * 3


@pytest.mark.parametrize(
    ("options", "bound"), [({"method": "lrs-pnp"}, 0.02), ({"training_steps": 60}, 0.1)]
)
def test_chunks_come_close_to_a_single_run(client, scene, options, bound):
    clean, damaged = scene(190, 215, 8)
    damaged[np.add.outer(np.arange(190), np.arange(215)) < 90] = np.nan
    # This hole takes in the corners of four chunks, each of which could take it for a border.
    damaged[122:134, 74:86] = np.nan
    single = cubemend.inpaint(damaged, device="cpu", **options)
    cube = xr.DataArray(damaged, dims=("y", "x", "band")).transpose("band", "y", "x")
    lazy = cubemend.inpaint(cube.chunk(band=3, y=64, x=75), device="cpu", **options)
    chunked = lazy.transpose("y", "x", "band").values
    assert_array_equal(np.isnan(chunked), np.isnan(single))
    assert np.isnan(chunked[0, 0, 0])
    assert abs(decibels(chunked, clean) - decibels(single, clean)) < bound


def test_one_chunk_gives_the_bytes_of_a_single_run_however_holes_are_marked(client, damaged, quick):
    observed = ~np.isnan(damaged)
    counts = np.where(observed, 1000 * damaged, 0).astype(np.int16)
    expected, cube = cubemend.inpaint(counts, observed, **quick), da.from_array(counts)
    for lazy in [
        cubemend.inpaint(cube.persist(), observed[..., 0], **quick),
        cubemend.inpaint(cube, cube != 0, **quick),
        cubemend.inpaint(da.ma.masked_equal(cube, 0), **quick),
    ]:
        assert_array_equal(np.ma.filled(lazy.compute(), -1), expected)


def test_an_array_is_repaired_though_a_worker_is_killed(client, scene, quick, tmp_path):
    lazy = cubemend.inpaint(da.from_array(scene(130, 200, 6)[1], (64, 64, 6)), **quick)
    kill_once = killer(tmp_path / "killed")
    # It dies with finished chunks, and perhaps the model, in its memory.
    troubled = lazy.map_blocks(lambda chunk: kill_once() or chunk, meta=lazy._meta).compute()
    assert (tmp_path / "killed").exists()
    assert_array_equal(troubled, lazy.compute())


def test_an_archive_is_repaired_though_a_worker_is_killed(client, scene, quick, tmp_path):
    sources = [tmp_path / f"{index}.npy" for index in range(4)]
    for index, source in enumerate(sources):
        np.save(source, scene(100 + index, 130, 6)[1])
    targets = [source.with_suffix(".fixed.npy") for source in sources]
    kill_once = killer(tmp_path / "killed")

    def progress(stage, _):
        if stage in ("repairing", "writing"):
            kill_once()

    options = {"memory": "1M", "force": True, "resume": True, "progress": progress, **quick}
    reports = client.gather(client.map(cubemend.inpaint_file, sources, targets, **options))
    assert (tmp_path / "killed").exists()
    assert not list(tmp_path.glob("*.cubemend-state"))
    for source, target, report in zip(sources, targets, reports, strict=True):
        assert report.filled_samples == np.isnan(np.load(source)).sum()
        with pytest.warns(cubemend.RepairWarning):
            expected = cubemend.inpaint(np.load(source), memory="1M", **quick)
        assert_array_equal(np.load(target), expected)


def test_chunks_keep_the_total_of_sparse_counts_or_give_floats(quick):
    counts = np.random.default_rng(1).poisson(0.2, (130, 130, 12)).astype("u2")
    cube = da.from_array(counts, (64, 64, -1))
    for output_type, dtype in [(None, "u2"), ("float32", "f4")]:
        lazy = cubemend.inpaint(cube, output_type=output_type, **quick)
        repaired = lazy.compute(scheduler="threads")
        assert lazy.dtype == repaired.dtype == dtype
        assert repaired.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert repaired.std() < 0.1


def test_chunks_share_one_pattern_of_stripes(client, scene, quick):
    clean, rng = scene(200, 330, 24)[0], np.random.default_rng(5)
    stripes = 0.1 * rng.standard_normal((330, 24)) * (rng.random((330, 24)) < 0.1)
    striped = (clean + stripes + 0.01 * rng.standard_normal(clean.shape)).astype("f4")
    cube = da.from_array(striped, (104, 112, -1))
    left = (cubemend.inpaint(cube, **quick).compute() - clean).mean(0)
    assert np.abs(left).max() < 0.005
    kept = (cubemend.inpaint(cube, ignore=["stripes", "outliers"], **quick) - clean).mean(0)
    assert np.abs(kept.compute()).max() > 0.1


def test_the_report_is_that_of_a_single_run_and_costs_no_second_repair(scene, quick, monkeypatch):
    damaged = scene(130, 200, 8)[1]
    damaged[np.add.outer(np.arange(130), np.arange(200)) < 50] = np.nan
    damaged[..., 4], damaged[:, 100, :4] = np.nan, 0
    expected = cubemend.inpaint(damaged, return_report=True, **quick)[1].to_dict()

    repair, repairs = cubemend._native.repair, []
    monkeypatch.setattr(cubemend._native, "repair", lambda *it: repairs.append(1) or repair(*it))
    lazy = cubemend.inpaint(da.from_array(damaged, (64, 64, 8)), return_report=True, **quick)
    report = dask.compute(*lazy, scheduler="threads")[1]
    assert len(repairs) == report.to_dict()["tiles"] == 6
    for name in ["shape", "type", "settings", "missing", "interpolated_bands", "noise", "rank"]:
        assert report.to_dict()[name] == expected[name], name
    assert report.fill_rmse == expected["fill_error"]["rmse"]
    assert "1 band (5), being empty" in repr(report)


@pytest.mark.parametrize("scheduler", ["threads", "distributed"])
def test_warnings_reach_the_caller_and_the_report(client, scene, quick, scheduler):
    clean = scene(130, 200, 6)[0]
    observed = np.random.default_rng(1).random((130, 200)) < 0.1
    cube = da.from_array(clean, (64, 64, 6))
    lazy = cubemend.inpaint(cube, observed, training_steps=9, return_report=True, **quick)
    with pytest.warns(cubemend.RepairWarning) as caught:
        report = dask.compute(*lazy, scheduler=scheduler)[1]
    mask, option = report.to_dict()["warnings"]
    assert "may be inverted" in mask
    assert "no effect" in option
    assert {str(warning.message) for warning in caught} >= {mask, option}


@pytest.mark.filterwarnings("error::cubemend.RepairWarning")
def test_a_wide_hole_shows_no_seam_and_raises_no_doubt_of_the_mask(client, scene, quick):
    clean = scene(256, 256, 6)[0] + np.linspace(0, 1, 256, dtype="f4")[:, None, None]
    noisy = clean + 0.01 * np.random.default_rng(1).standard_normal(clean.shape, "f4")
    observed = np.ones((256, 256), bool)
    # It covers one chunk with all its margins.
    observed[40:170, 44:160] = False
    lazy = cubemend.inpaint(da.from_array(noisy, (64, 64, 6)), observed, **quick)
    hole = np.s_[40:170, 44:160]
    chunked, single = lazy.compute()[hole], cubemend.inpaint(noisy, observed, **quick)[hole]
    assert decibels(chunked, clean[hole]) > decibels(single, clean[hole]) - 1
    for axis, start in enumerate([40, 44]):
        steps = np.abs(np.diff(chunked, axis=axis)).mean((1 - axis, 2))
        for seam in 63 - start, 127 - start:
            assert steps[seam] < 1.5 * max(steps[seam - 1], steps[seam + 1])


def test_chunks_share_the_origin_of_a_small_signal(scene, quick):
    clean, damaged = scene(130, 200, 6)
    cube = da.from_array(1e9 + damaged.astype("f8"), (64, 64, 6))
    assert decibels(cubemend.inpaint(cube, **quick).compute(scheduler="threads") - 1e9, clean) > 40


def test_the_manuals_example_goes_from_zarr_to_zarr(scene, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs/python.md").read_text(encoding="utf-8")
    (example,) = (it for it in re.findall(r"```python\n(.*?)```", manual, re.S) if "to_zarr" in it)
    clean, damaged = scene(100, 140, 8)
    given = xr.Dataset(
        {"reflectance": (("y", "x", "wavelength"), damaged, {"units": "1"})},
        {"wavelength": np.linspace(400, 900, 8)},
        {"title": "Field 7"},
    )
    monkeypatch.chdir(tmp_path)
    given.chunk(y=64, x=64, wavelength=4).to_zarr("scene.zarr", consolidated=False)
    Path("example.py").write_text(example, encoding="utf-8")
    done = subprocess.run([sys.executable, "example.py"], capture_output=True, check=True)

    fixed = xr.load_dataset("fixed.zarr", engine="zarr")
    assert fixed.identical(given.copy(data={"reflectance": fixed.reflectance.values}))
    assert not fixed.reflectance.isnull().any()
    assert decibels(fixed.reflectance.values, clean) > 40
    assert f"{np.isnan(damaged).sum():,} samples".encode() in done.stdout
