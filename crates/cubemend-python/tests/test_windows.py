"""A window of a file lies where each format's own library would put it."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer
from rasterio.windows import Window

WINDOW, PART = "3:12,20:34", Window(20, 3, 14, 9)
PLANES = np.random.default_rng(0).normal(size=(5, 30, 40)).astype("f4")
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}


def geotiff(path, **place):
    with rasterio.open(path, "w", "GTiff", 40, 30, 5, dtype="float32", **place) as file:
        file.write(PLANES)
    return path


def assert_in_place(path, whole):
    with rasterio.open(path) as part, rasterio.open(whole) as original:
        assert part.transform.almost_equals(original.window_transform(PART))
        assert part.crs.to_epsg() == 32633
        assert_array_equal(part.read(), original.read(window=PART))


@pytest.mark.parametrize("name", ["out.tif", "out.img", "out.nc"])
def test_gdal_finds_it_on_the_map(fill, tmp_path, name):
    source = geotiff(tmp_path / "in.tif", **PLACE)
    assert_in_place(fill(source, name, window=WINDOW)[0], source)


def test_gdals_netcdf_has_a_variable_for_each_band_and_its_last_row_first(fill, tmp_path):
    whole, source = geotiff(tmp_path / "in.tif", **PLACE), tmp_path / "in.nc"
    rasterio.shutil.copy(whole, source, driver="netCDF")
    target, _ = fill(source, "out.nc", window=WINDOW)
    part = xr.load_dataset(source).isel(y=slice(18, 27), x=slice(20, 34))
    bands = [f"Band{number}" for number in range(1, 6)]
    xr.testing.assert_equal(xr.load_dataset(target)[bands], part[bands])
    assert_in_place(fill(target, "out.tif")[0], whole)


@pytest.mark.parametrize("names", [("in.nc", "out.nc"), ("in.zarr", "out.zarr")])
def test_the_stated_transform_moves_with_the_coordinates(fill, tmp_path, names):
    whole, source = geotiff(tmp_path / "in.tif", **PLACE), tmp_path / names[0]
    with rioxarray.open_rasterio(whole) as cube:
        given = cube.rio.write_transform().to_dataset(name="cube")
        given.to_zarr(source) if source.suffix == ".zarr" else given.to_netcdf(source)
    target, warnings = fill(source, names[1], window=WINDOW)
    assert not warnings
    part = xr.load_dataset(target, decode_coords="all")
    assert_array_equal(part.cube, PLANES[:, 3:12, 20:34])
    stated = [float(term) for term in part.spatial_ref.GeoTransform.split()]
    assert stated == [5e5 + 600, 30, 0, 5e6 - 90, 0, -30]


def test_control_points_and_rpcs_find_the_same_ground(fill, tmp_path):
    points = [GroundControlPoint(row, col, col / 9, -row / 9, 0) for row, col in [(0, 0), (9, 30)]]
    one, east, north = np.eye(20)[:3].tolist()
    # The line follows the latitude, and the sample the longitude.
    rpcs = RPC(0, 1, 50, 0.1, one, north, 15, 15, 8, 0.1, one, east, 20, 20)
    source = geotiff(tmp_path / "in.tif", gcps=points, crs="EPSG:4326", rpcs=rpcs)
    with rasterio.open(fill(source, "out.tif", window=WINDOW)[0]) as part:
        assert [(point.row, point.col) for point in part.gcps[0]] == [(-3, -20), (6, 10)]
        with RPCTransformer(part.rpcs) as moved, RPCTransformer(rpcs) as original:
            assert_allclose(moved.xy(2, 5), original.xy(5, 25))


def test_a_fits_window_lies_at_the_same_place_on_the_sky(fill, tmp_path):
    sky = WCS(naxis=3)
    sky.wcs.ctype, sky.wcs.cunit = ["RA---TAN", "DEC--TAN", "WAVE"], ["deg", "deg", "m"]
    sky.wcs.crpix, sky.wcs.crval, sky.wcs.cdelt = [20.5, 15, 1], [80, -5, 5e-7], [-1e-3, 1e-3, 1e-9]
    fits.writeto(tmp_path / "in.fits", PLANES, sky.to_header())
    values, header = fits.getdata(
        fill(tmp_path / "in.fits", "out.fits", window=WINDOW)[0], header=True
    )
    assert_array_equal(values, PLANES[:, 3:12, 20:34])
    assert_allclose(WCS(header).pixel_to_world_values(5, 2, 1), sky.pixel_to_world_values(25, 5, 1))


def orthorectified(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        rows, cols = (file[f"location/glt_{axis}"][:] for axis in "yx")
        image = np.where(rows > 0, file["radiance"][:][rows - 1, cols - 1, 0], np.nan)
        return image, file["location/lat"][:], file.geotransform


def test_emits_lookup_table_points_into_the_window(fill, tmp_path):
    rows, cols = np.random.default_rng(1).integers([[[0]], [[1]]], [[[31]], [[41]]], (2, 50, 60))
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        sizes = {"downtrack": 30, "crosstrack": 40, "bands": 5, "ortho_y": 50, "ortho_x": 60}
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.geotransform = [10.0, 0.1, 0, 50, 0, -0.1]
        for name, dimensions, values in [
            ("radiance", ["downtrack", "crosstrack", "bands"], PLANES.transpose(1, 2, 0)),
            ("sensor_band_parameters/wavelengths", ["bands"], np.arange(400.0, 405)),
            ("location/lat", ["downtrack", "crosstrack"], PLANES[1]),
            ("location/glt_y", ["ortho_y", "ortho_x"], rows.astype("i4")),
            ("location/glt_x", ["ortho_y", "ortho_x"], cols.astype("i4")),
        ]:
            file.createVariable(name, values.dtype, dimensions)[:] = values
    image, latitude, transform = orthorectified(tmp_path / "in.nc")
    is_inside = (rows > 3) & (rows <= 12) & (cols > 20) & (cols <= 34)
    expected = np.where(is_inside, image, np.nan), latitude[3:12, 20:34], transform
    found = orthorectified(fill(tmp_path / "in.nc", "out.nc", window=WINDOW)[0])
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one, other)


def test_each_date_of_a_series_is_cut(fill, tmp_path):
    given = xr.DataArray(
        [PLANES, 2 * PLANES], {"x": np.arange(40) ** 2}, ["time", "band", "y", "x"]
    )
    given.to_netcdf(tmp_path / "in.nc")
    target, _ = fill(tmp_path / "in.nc", "out.nc", window=WINDOW)
    xr.testing.assert_equal(xr.load_dataarray(target), given[..., 3:12, 20:34])
