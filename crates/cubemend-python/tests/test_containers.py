"""netCDF and Zarr outputs, as the libraries of those formats read them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import cubemend

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def repair(quick):
    def run(source, name):
        target = source.with_name(name)
        cubemend.inpaint_file(source, target, keep_observed=True, denoiser="soft", **quick)
        return target

    return run


def product(cube):
    rows, cols, bands = cube.shape
    root = xr.Dataset(
        {"reflectance": (("y", "x", "band"), cube, {"units": "1"})},
        {"y": -np.arange(rows), "x": np.arange(cols), "band": 450.5 + np.arange(bands)},
        {"history": "measured", "flight": 12},
    )
    location = xr.Dataset({"table": (("north", "east"), np.eye(3, 5, dtype="i4"))})
    return xr.DataTree.from_dict({"/": root, "/location": location})


def assert_only_filled(before, after):
    old, new = before["reflectance"].values, after["reflectance"].values
    assert np.isfinite(new).all()
    assert (new == old)[np.isfinite(old)].all()
    earlier, line = after.attrs["history"].split("\n")
    assert earlier == "measured"
    assert line.startswith(f"cubemend {cubemend.__version__} inpaint ")
    assert "keep_observed=true" in line
    assert line.endswith("interpolated bands (counted from 1): 3")
    after.attrs["history"] = earlier
    after["reflectance"].values[:] = old
    xr.testing.assert_identical(before, after)


@pytest.mark.parametrize("output", ["b.nc", "b.zarr"])
@pytest.mark.parametrize("kind", ["netcdf", "zarr 2", "zarr 3"])
def test_xarray_finds_all_that_it_wrote(damaged, repair, tmp_path, kind, output):
    damaged[..., 2] = np.nan
    tree = product(damaged)
    if kind == "netcdf":
        tree.to_netcdf(source := tmp_path / "a.nc")
    else:
        tree.to_zarr(source := tmp_path / "a.zarr", zarr_format=int(kind[-1]))
    with xr.open_datatree(repair(source, output)) as after:
        assert_only_filled(tree, after.load())


@pytest.mark.parametrize("chunks", [(30, 40, 6), (7, 9, 4)])
def test_a_granule_keeps_its_storage_and_about_its_size(damaged, repair, tmp_path, chunks):
    storage = {"zlib": True, "complevel": 6, "fletcher32": True, "chunksizes": chunks}
    source = tmp_path / "a.nc"
    product(damaged).to_netcdf(
        source, encoding={"/": {"reflectance": storage}}, unlimited_dims={"/": ["y"]}
    )
    target = repair(source, "b.nc")
    # netCDF's library must be able to go on writing to it.
    with netCDF4.Dataset(source) as before, netCDF4.Dataset(target, "a") as after:
        assert after["reflectance"].filters() == before["reflectance"].filters()
        assert after["reflectance"].chunking() == list(chunks)
        assert after.dimensions["y"].isunlimited()
        assert list(after.variables) == list(before.variables)
    assert target.stat().st_size < 1.25 * source.stat().st_size


@pytest.mark.parametrize("output", ["b.nc", "b.zarr"])
def test_a_new_output_has_named_dimensions_and_a_grid_mapping(damaged, repair, tmp_path, output):
    damaged.tofile(tmp_path / "a.img")
    (tmp_path / "a.hdr").write_text(
        "ENVI\nlines = 30\nsamples = 40\nbands = 6\ndata type = 4\ninterleave = bip\n"
        "byte order = 0\nwavelength = {1, 2, 3, 4, 5, 6}\n"
        "map info = {UTM, 1, 1, 620000, 4060000, 30, 30, 10, North, WGS-84}\n"
    )
    with xr.open_dataset(repair(tmp_path / "a.img", output), decode_coords="all") as data:
        assert data.cube.dims == ("band", "y", "x")
        assert (data.cube.values == damaged.transpose(2, 0, 1)).sum() == np.isfinite(damaged).sum()
        assert (data.x[0], data.y[1], data.cube.wavelengths[5]) == (620015, 4059955, 6)
        assert data.cube.crs.attrs["grid_mapping_name"] == "transverse_mercator"
        assert data.cube.crs.attrs["longitude_of_central_meridian"] == -123
