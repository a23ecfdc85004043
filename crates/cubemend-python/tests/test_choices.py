"""The options that say what a repair may change, for each kind of array and for files."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cubemend

SPIKES = np.s_[5::13, 8::22, 7]


@pytest.fixture
def labelled(scene):
    """Bands first, with dead columns and spikes."""
    damaged = scene(90, 140, 24)[1]
    damaged[SPIKES] += 1
    coords = {
        "wavelength": np.linspace(400, 860, 24),
        "y": 5000 - 30.0 * np.arange(90),
        "x": 700 + 30.0 * np.arange(140),
    }
    return xr.DataArray(damaged.transpose(2, 0, 1), coords, list(coords), name="radiance")


@pytest.mark.parametrize("chunks", [None, {"y": 64, "x": 64}])
def test_only_flagged_samples_change_in_the_chosen_part(labelled, quick, chunks):
    options = {"ignore": "noise", "bands": "400-780nm", "window": np.s_[5:, 8:130], **quick}
    given = labelled.chunk(chunks) if chunks else labelled
    results = cubemend.inpaint(given, return_changes=True, return_report=True, **options)
    repaired, changes, report = dask.compute(*results, scheduler="threads")

    part = labelled[:, 5:, 8:130]
    assert repaired.coords.identical(part.coords)
    assert changes.coords.identical(part.coords)
    assert (changes.dtype, changes.flag_masks.tolist()) == (np.uint8, [1, 2, 4])
    assert_array_equal(repaired.where(changes == 0), part.where(changes == 0))
    assert_array_equal(changes & 1 == 1, part.isnull() & (part.wavelength <= 780))
    assert not changes[20:].any()
    assert repaired[:20].notnull().all()
    assert (changes[7, ::13, ::22] == 2).all()
    assert (part - repaired)[7, ::13, ::22].min() > 0.8

    report = report.to_dict()
    assert report["done"]["replaced_samples"] == (changes & 2 == 2).sum()
    assert report["missing"]["holes"] == (changes == 1).sum()
    assert report["missing"]["in_skipped_bands"] == part[20:].isnull().sum()
    assert [level is None for level in report["noise"]] == [False] * 20 + [True] * 4


@pytest.mark.parametrize("kind", [np.asarray, lambda cube: da.from_array(cube, 64)])
def test_a_share_of_the_noise_and_a_range(scene, quick, kind):
    damaged = scene(70, 140, 8)[1]
    whole, half, bounded = (
        np.asarray(cubemend.inpaint(kind(damaged), **options, **quick))
        for options in ({}, {"denoise": 0.5}, {"range": (None, 1.25)})
    )
    assert np.nanstd(half - damaged) / np.nanstd(whole - damaged) == pytest.approx(0.5, abs=0.05)
    assert whole.max() > 1.25
    assert_array_equal(bounded, np.minimum(whole, 1.25))


def test_a_wide_hole_is_bridged_in_the_chosen_bands(scene, quick):
    damaged = scene(140, 140, 8)[1]
    damaged[40:100, 40:100] = np.nan
    repaired = cubemend.inpaint(da.from_array(damaged, 64), bands="2-7", **quick).compute()
    assert np.isfinite(repaired[..., 1:7]).all()
    assert_array_equal(repaired[..., [0, 7]], damaged[..., [0, 7]])


def test_a_window_is_given_in_any_form_and_cuts_the_mask_too(damaged, quick):
    mask = np.indices(damaged.shape[:2]).sum(0) % 7 > 0
    expected = cubemend.inpaint(damaged[4:20, :30], mask[4:20, :30], **quick)
    for window in ("4:20,:30", np.s_[4:20, :30], ((4, 20), (0, 30))):
        assert_array_equal(cubemend.inpaint(damaged, mask, window=window, **quick), expected)


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"bands": "2-7"}, ValueError, "1 to 6"),
        ({"bands": [1, 2]}, TypeError, "counted from 1"),
        ({"window": np.s_[:31, :]}, ValueError, "rows 0:30"),
        ({"window": np.s_[::2, :]}, ValueError, "8:48,20:64"),
        ({"range": (1, 0)}, ValueError, "minimum"),
        ({"denoise": 2}, ValueError, "from 0 to 1"),
        ({"denoise": 0.5, "ignore": "noise"}, ValueError, "contradicts"),
    ],
)
def test_a_wrong_value_is_refused_at_once(damaged, kind, options, error, words):
    with pytest.raises(error, match=words):
        cubemend.inpaint(kind(damaged), **options)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_xarray_finds_the_windows_coordinates_and_the_flags(labelled, quick, tmp_path, name):
    source, flags = tmp_path / "in.nc", tmp_path / name.replace("out", "flags")
    latitude = 50 + 1e-5 * labelled.y + 1e-6 * labelled.x
    given = labelled.to_dataset().assign_coords(lat=latitude).assign(height=2 * latitude)
    given["detector"] = "x", [f"D{number}" for number in range(140)]
    given.to_netcdf(source)
    options = {"window": "10:50,20:64", "save_changes": flags, "keep_observed": True, **quick}
    cubemend.inpaint_file(source, tmp_path / name, **options)

    part = given.isel(y=slice(10, 50), x=slice(20, 64))
    repaired = xr.load_dataset(tmp_path / name)
    xr.testing.assert_equal(repaired.assign(radiance=repaired.radiance + 0 * part.radiance), part)
    changes = xr.load_dataset(flags).cube
    assert list(changes.flag_masks) == [1, 2, 4]
    assert changes.flag_meanings == "filled replaced destriped"
    assert_array_equal(changes, part.radiance.isnull())
    assert_array_equal(changes.x, part.x)


def test_a_batch_shares_a_model_skips_what_is_done_and_fails_at_the_end(scene, quick, tmp_path):
    paths, folder = [tmp_path / name for name in ("a.npy", "b.npy", "c.npy")], tmp_path / "out"
    damaged = scene(30, 80, 6)[1]
    np.save(paths[0], damaged[:, :40])
    np.save(paths[1], damaged[:, 40:])
    first, second = cubemend.inpaint_files(paths[:2], folder, one_model=True, **quick)
    assert first.noise == second.noise
    (folder / "b.npy").unlink()
    first, alone = cubemend.inpaint_files(paths[:2], folder, **quick)
    assert first is None
    assert alone.noise != second.noise

    with pytest.raises(FileNotFoundError, match=r"c\.npy"):
        cubemend.inpaint_files(paths[::-1], folder, format="tif", **quick)
    assert (folder / "a.tif").exists()


def test_the_dates_of_one_file_share_a_model_but_not_their_stripes(scene, quick, tmp_path):
    clean = scene(48, 60, 24)[0]
    dates = clean + 0.02 * np.random.default_rng(2).standard_normal((3, *clean.shape), "f4")
    dates[0, :, 2::7, 4] += 0.1
    dates[1] = np.nan
    dates[2, :, 5::7, 4] += 0.1
    xr.DataArray(dates, dims=["time", "y", "x", "band"]).to_netcdf(tmp_path / "in.nc")
    with pytest.warns(cubemend.RepairWarning, match="slice 2 holds nothing"):
        (report,) = cubemend.inpaint_files(
            [tmp_path / "in.nc"], tmp_path / "out", one_model=True, **quick
        )
    first, _, last = report.to_dict()["slices"]
    assert first["noise"] == last["noise"]
    errors = (xr.load_dataarray(tmp_path / "out/in.nc") - clean)[::2, ..., 4]
    assert errors.std(["y", "x"]).max() < 0.01


def test_a_table_of_spectra_is_warned_of_until_its_band_axis_is_named(quick):
    rng = np.random.default_rng(0)
    clean = rng.uniform(1, 2, (400, 1)) * np.exp(-(np.linspace(-3, 3, 60) ** 2))
    table = clean + 0.01 * rng.standard_normal(clean.shape)
    table[::20, 17] += 5
    with pytest.warns(cubemend.RepairWarning, match="table of spectra.*band_axis"):
        cubemend.inpaint(table, **quick)
    for repaired in (
        cubemend.inpaint(table, band_axis=1, **quick),
        cubemend.inpaint(table.T, band_axis=0, **quick).T,
        cubemend.inpaint(table, wavelengths=range(400, 460), **quick),
        cubemend.inpaint(xr.DataArray(table, dims=["point", "channel"]), **quick),
    ):
        assert np.abs(repaired - clean).max() < 0.1


def test_the_effort_is_an_option(damaged):
    fast = cubemend.inpaint(damaged, effort="fast", device="cpu")
    spelled_out = cubemend.inpaint(damaged, method="lrs-pnp", denoiser="soft", device="cpu")
    assert_array_equal(fast, spelled_out)
    _, report = cubemend.inpaint(
        damaged, effort="best", training_steps=2, device="cpu", return_report=True
    )
    assert report.to_dict()["done"]["network"]["steps"] == 2
    with pytest.raises(ValueError, match="fast, normal, best"):
        cubemend.inpaint(damaged, effort="most")
