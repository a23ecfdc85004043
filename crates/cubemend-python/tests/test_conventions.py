"""What xarray, GDAL, netCDF4 and h5py mean by their files, and what they find in ours."""

import json

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio.shutil
import rioxarray
import xarray as xr
import zarr

import cubemend

pytestmark = pytest.mark.filterwarnings(
    "ignore:Consolidated metadata", "ignore::rasterio.errors.NotGeoreferencedWarning"
)

WAVES = 500.0 + 12.5 * np.arange(6)
PLACE = rasterio.Affine(30, 0, 570000, 0, -30, 4100000)


@pytest.fixture
def bands(damaged):
    return damaged.transpose(2, 0, 1)


def on_grid(bands, scale=1.0, **attrs):
    x, y = (np.arange(40) + 0.5) * 30 + PLACE.c, PLACE.f - (np.arange(30) + 0.5) * 30
    coords = {"band": ("band", WAVES, {"units": "nm"}), "y": y / scale, "x": x / scale}
    return xr.DataArray(bands, coords, ("band", "y", "x"), "cube", attrs).to_dataset()


def save(data, path, **options):
    (data.to_zarr if path.suffix == ".zarr" else data.to_netcdf)(path, **options)
    return path


def geotiff(path, bands, **options):
    with rasterio.open(
        path, "w", "GTiff", 40, 30, len(bands), dtype=bands.dtype, **options
    ) as file:
        file.write(bands)
    return path


def pixels(path):
    with rasterio.open(path) as file:
        return file.read()


def assert_filled(result, given):
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(np.where(np.isnan(given), np.nan, result), given)


def assert_placed(path, crs, corner=(PLACE.c, PLACE.f)):
    with rasterio.open(path) as file:
        back = pyproj.Transformer.from_crs(file.crs.to_wkt(), crs, always_xy=True)
        assert file.crs.is_projected == pyproj.CRS(crs).is_projected
        np.testing.assert_allclose(back.transform(*(file.transform * (0, 0))), corner, atol=1e-3)


@pytest.mark.parametrize("output", ["b.tif", "b.img"])
@pytest.mark.parametrize("is_in_full", [True, False])
def test_a_grid_mapping_outranks_the_keys_of_envi(bands, fill, tmp_path, is_in_full, output):
    mapping = pyproj.CRS(32611).to_cf()
    mapping = {key: value for key, value in mapping.items() if is_in_full or key != "crs_wkt"}
    data = on_grid(
        bands,
        grid_mapping="crs",
        coordinate_system_string=pyproj.CRS(32610).to_wkt("WKT1_ESRI"),
        map_info="UTM, 1, 1, 100, 200, 3, 3, 10, North, WGS-84",
    )
    target, warnings = fill(save(data.assign(crs=((), 0, mapping)), tmp_path / "a.nc"), output)
    assert_placed(target, 32611)
    assert "another CRS than the grid mapping" in warnings
    assert output == "b.tif" or "11, North" in target.with_suffix(".hdr").read_text()


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_coordinate_outranks_the_attributes_from_before_its_conversion(
    bands, fill, tmp_path, name
):
    stale = {"wavelength": list(WAVES / 1e3), "fwhm": [0.01] * 6, "wavelength_units": "Micrometers"}
    target, warnings = fill(save(on_grid(bands, **stale), tmp_path / name), "b.tif")
    with rasterio.open(target) as file:
        assert file.tags(2) == {"wavelength": "512.5", "fwhm": "10", "wavelength_units": "nm"}
    assert "Micrometers" in warnings


def test_what_agrees_gets_no_warning(bands, fill, tmp_path):
    data = on_grid(bands, wavelength_units="Nanometers", epsg=32610)
    data = data.rio.write_crs(32610).rio.write_transform(PLACE)
    assert fill(save(data, tmp_path / "a.nc"), "b.tif")[1] == ""


@pytest.mark.parametrize("has_table", [True, False])
def test_a_swath_is_not_on_the_grid_of_its_lookup_table(damaged, fill, tmp_path, has_table):
    data = xr.Dataset(
        {"reflectance": (("downtrack", "crosstrack", "bands"), damaged)},
        {"glt_x": (("ortho_y", "ortho_x"), np.ones((7, 9), "i4"))} if has_table else {},
        {"geotransform": [5, 0.1, 0, 50, 0, -0.1], "spatial_ref": pyproj.CRS(4326).to_wkt()},
    )
    with rasterio.open(fill(save(data, tmp_path / "a.nc"), "b.tif")[0]) as file:
        assert file.crs is None
        assert file.transform.is_identity


@pytest.mark.parametrize("output", ["b.tif", "b.nc"])
@pytest.mark.parametrize(("driver", "name"), [("Zarr", "a.zarr"), ("netCDF", "a.nc")])
def test_gdals_variables_are_upright(bands, fill, tmp_path, driver, name, output):
    source = geotiff(tmp_path / "a.tif", bands)
    options = {"SINGLE_ARRAY": "NO"} if driver == "Zarr" else {}
    rasterio.shutil.copy(source, tmp_path / name, driver=driver, **options)
    assert_filled(pixels(fill(fill(tmp_path / name, output)[0], "c.tif")[0]), bands)


@pytest.mark.parametrize("names", [("y", "x"), ("u", "v")])
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_mask_is_matched_by_name_also_on_a_square(scene, fill, tmp_path, names, is_turned):
    cube = xr.DataArray(scene(30, 30, 6)[0], dims=(*names, "band"), name="cube")
    mask = xr.DataArray(np.ones((30, 30), "u1"), dims=names, name="mask")
    mask[:, 4] = 0
    given = cube.where(mask == 1, 0)
    source = save(given.transpose(*names[:: -1 if is_turned else 1], ...), tmp_path / "a.nc")
    target, _ = fill(source, "b.nc", mask=save(mask.T, tmp_path / "m.nc"))
    assert ((xr.load_dataarray(target) != given).any("band") == (mask == 0)).all()


def test_a_masks_no_data_value_is_not_observed(bands, fill, tmp_path):
    marks = np.where(np.isnan(bands[:1]), 255, 1).astype("u1")
    mask = geotiff(tmp_path / "m.tif", marks, nodata=255)
    result = pixels(fill(geotiff(tmp_path / "a.tif", np.nan_to_num(bands)), "b.tif", mask=mask)[0])
    assert_filled(result, bands)
    assert result.min() > 0.5


def netcdf(path, values, kind="NETCDF4", **attrs):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, length in zip(("band", "y", "x"), values.shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("cube", values.dtype, ("band", "y", "x"))[:] = values
        file["cube"].setncatts(attrs)
    return path


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8"])
def test_the_default_fill_of_integers_is_missing(bands, fill, tmp_path, dtype):
    counts = np.ma.array((1000 * np.nan_to_num(bands)).astype(dtype), mask=np.isnan(bands))
    result = np.load(fill(netcdf(tmp_path / "a.nc", counts), "b.npy")[0])
    assert_filled(result, counts.astype(float).filled(np.nan))
    assert 500 < result.min() < result.max() < 2000


def test_the_default_fill_is_declared_in_another_type(bands, fill, tmp_path):
    counts = np.ma.array((1000 * np.nan_to_num(bands)).astype("i2"), mask=np.isnan(bands))
    target, _ = fill(netcdf(tmp_path / "a.nc", counts), "b.nc", output_type="float32")
    assert xr.load_dataarray(target).encoding["_FillValue"] == -32767


@pytest.mark.parametrize(("unsigned", "wider"), [("u1", "i2"), ("u2", "i4")])
def test_a_range_of_a_wider_type_makes_samples_unsigned(scene, fill, tmp_path, unsigned, wider):
    most = np.iinfo(unsigned).max
    counts = (scene(30, 40, 6)[0].transpose(2, 0, 1) * most / 2).astype(unsigned)
    signed, valid = counts.view(unsigned.replace("u", "i")), np.array([0, most], wider)
    source = netcdf(tmp_path / "a.nc", signed, "NETCDF3_CLASSIC", valid_range=valid)
    np.testing.assert_array_equal(pixels(fill(source, "b.tif")[0]), counts, strict=True)


@pytest.mark.parametrize("unit", ["km", "kilometres", "1000 m"])
@pytest.mark.parametrize("is_in_full", [True, False])
def test_coordinates_in_kilometres(bands, fill, tmp_path, unit, is_in_full):
    mapping = {**pyproj.CRS(32733).to_cf(), "false_easting": 500, "false_northing": 10000}
    mapping = {key: value for key, value in mapping.items() if is_in_full or key != "crs_wkt"}
    data = on_grid(bands, 1e3, grid_mapping="crs").assign(crs=((), 0, mapping))
    data.x.attrs["units"] = data.y.attrs["units"] = unit
    assert_placed(fill(save(data, tmp_path / "a.nc"), "b.tif")[0], 32733)


@pytest.mark.parametrize("output", ["b.img", "b.tif", "b.nc"])
@pytest.mark.parametrize(
    "crs",
    [
        "+proj=aea +lat_0=23 +lon_0=-96 +lat_1=29 +lat_2=46 +datum=NAD83",
        "+proj=lcc +lat_0=20 +lon_0=10 +lat_1=33 +lat_2=45 +x_0=1000 +ellps=GRS80 +units=us-ft",
        "+proj=lcc +lat_0=20 +lat_1=20 +lon_0=10 +k_0=0.999 +datum=WGS84",
        "+proj=tmerc +lon_0=9.5 +k=0.9999 +x_0=5e5 +ellps=bessel +towgs84=598,73,418,0.2,0,-2,6.7",
        "+proj=laea +lat_0=12 +lon_0=20 +datum=WGS84",
        "+proj=stere +lat_0=-90 +lat_ts=-72 +lon_0=5 +datum=WGS84",
        "+proj=sterea +lat_0=12 +lon_0=5 +k=0.9999 +ellps=intl",
        "+proj=sinu +lon_0=3 +R=6371007.181",
        "+proj=merc +lat_ts=12 +lon_0=7 +datum=WGS84",
        "+proj=aeqd +lat_0=3 +lon_0=7 +datum=WGS84",
        "+proj=omerc +lat_0=4 +lonc=102 +alpha=32 +gamma=31 +k=0.9998 +datum=WGS84",
        "+proj=eqc +lat_ts=10 +lon_0=180 +datum=WGS84",
        "+proj=cea +lat_ts=25 +datum=WGS84",
        "+proj=moll +lon_0=30 +datum=WGS84",
        "+proj=eqearth +lon_0=30 +datum=WGS84",
    ],
)
def test_the_second_version_of_wkt_reaches_gdal(bands, fill, tmp_path, crs, output):
    data = on_grid(bands, grid_mapping="crs")
    source = save(
        data.assign(crs=((), 0, {"crs_wkt": pyproj.CRS(crs).to_wkt()})), tmp_path / "a.nc"
    )
    target, _ = fill(fill(source, "between.npz")[0], output)
    assert_placed(target, crs)


@pytest.mark.parametrize("reference", ["wgs: lat lon utm: x y", "../utm", "/utm", "utm:x y"])
def test_the_grid_mapping_of_the_rows_and_columns_counts(bands, fill, tmp_path, reference):
    data, ones = on_grid(bands, grid_mapping=reference), (("y", "x"), np.ones((30, 40)))
    systems = {"wgs": pyproj.CRS(4326), "utm": pyproj.CRS(32610)}
    root = data.drop_vars("cube").assign(lat=ones, lon=ones)
    root = root.assign({name: ((), 0, crs.to_cf()) for name, crs in systems.items()})
    source = save(xr.DataTree.from_dict({"/": root, "/inner": data}), tmp_path / "a.nc")
    assert_placed(fill(source, "b.tif")[0], 32610)


@pytest.mark.parametrize(
    "attrs", [{"standard_name": "radiation_wavelength"}, {"units": "nm"}, {"units": "cm-1"}]
)
def test_a_spectral_coordinate_marks_the_bands(bands, fill, tmp_path, attrs):
    cube = xr.DataArray(bands, {"a": ("a", WAVES, attrs)}, ("a", "b", "d"), "cube")
    with rasterio.open(fill(save(cube, tmp_path / "a.nc"), "b.tif")[0]) as file:
        assert_filled(file.read(), bands)
        assert file.tags(2)["wavelength"] == "512.5"


def test_what_rioxarray_keeps_of_each_band_comes_back(bands, fill, tmp_path):
    gains, names = tuple(0.5 + np.arange(6)), tuple("abcdef")
    with rasterio.open(geotiff(tmp_path / "a.tif", bands), "r+") as file:
        file.scales, file.offsets, file.descriptions = gains, gains[::-1], names
    with pytest.warns(UserWarning, match="differ across bands"):
        cube = rioxarray.open_rasterio(tmp_path / "a.tif").rename("cube")
    with rasterio.open(fill(save(cube, tmp_path / "a.nc"), "b.tif")[0]) as file:
        assert (file.scales, file.offsets, file.descriptions) == (gains, gains[::-1], names)


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_of_another_type_loses_nothing(bands, fill, tmp_path, version):
    attrs = {"camera": {"gain": 2}, "dark": True, "none": None, "one": [1], "mixed": [1, 2.5]}
    data = on_grid(100 * bands, **attrs).assign_attrs(attrs).assign(seen=("x", np.ones(40, bool)))
    data.cube.encoding.update(dtype="u1", _FillValue=255)
    source = save(data, tmp_path / "a.zarr", zarr_format=version)
    target, warnings = fill(source, "b.zarr", output_type="float64")
    before, after = xr.load_dataset(source), xr.load_dataset(target)
    assert (warnings, after.cube.encoding["dtype"], after.seen.dtype) == ("", "f8", bool)
    assert after.cube.encoding["_FillValue"] == 255
    assert_filled(after.cube.values, before.cube.values)
    assert after.cube.attrs == {key: after.attrs[key] for key in attrs} == attrs
    assert "become JSON text: camera, dark, none" in fill(source, "c.nc")[1]


@pytest.mark.parametrize(
    "options", [{"zarr_format": 2}, {"chunks": (8, 8, 6), "shards": (16, 16, 6)}]
)
def test_a_lone_array_stays_one(damaged, fill, tmp_path, options):
    zarr.create_array(tmp_path / "a.zarr", data=damaged, **options)
    found = zarr.open_array(fill(tmp_path / "a.zarr", "b.zarr", output_type="float64")[0])
    assert (found.dtype, found.shards) == ("f8", options.get("shards"))
    assert_filled(found[:], damaged)


def test_gdal_finds_the_crs_of_its_own_store(bands, fill, tmp_path):
    source = geotiff(tmp_path / "a.tif", bands, crs="EPSG:32610", transform=PLACE)
    rasterio.shutil.copy(source, tmp_path / "a.zarr", driver="Zarr", SINGLE_ARRAY="NO")
    target, _ = fill(tmp_path / "a.zarr", "b.zarr", output_type="float64")
    assert_placed(f'ZARR:"{target}":/Band2', 32610)
    assert_placed(fill(tmp_path / "a.zarr", "b.nc")[0], 32610)


def test_hdf5_of_another_type_keeps_its_strings_and_booleans(damaged, fill, tmp_path):
    values = {"str": "grün", "bytes": np.bytes_("a"), "bool": True, "one": [1], "texts": ["a"]}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["group/cube"], file["seen"], file["name"] = damaged, [True, False], np.bytes_("abc")
        for owner in (file, file["group"], file["group/cube"]):
            owner.attrs.update(values)
    target, _ = fill(tmp_path / "a.h5", "b.h5", output_type="float64")
    with h5py.File(tmp_path / "a.h5") as before, h5py.File(target) as after:
        for path in ("/", "group", "group/cube"):
            for key in values:
                assert repr(after[path].attrs[key]) == repr(before[path].attrs[key])
        assert [repr(after[path][()]) for path in ("seen", "name")] == [
            repr(before[path][()]) for path in ("seen", "name")
        ]


@pytest.mark.timeout(60)
@pytest.mark.parametrize("output_type", [None, "float64"])
def test_groups_that_link_back_are_searched_once(damaged, fill, tmp_path, output_type):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["inner/cube"] = damaged
        for name in "abcd":
            file[f"{name}/root"], file[f"inner/{name}"] = file, file["inner"]
    with h5py.File(fill(tmp_path / "a.h5", "b.h5", output_type=output_type)[0]) as file:
        assert_filled(file["inner/cube"][:], damaged)


@pytest.mark.parametrize("output", ["b.nc", "b.zarr", "b.npy", "b.fits", "b.ome.tif"])
@pytest.mark.parametrize("dims", [("time", "band", "y", "x"), ("y", "x", "time", "band")])
def test_each_slice_in_time_is_repaired_as_it_is_alone(bands, fill, tmp_path, dims, output):
    series = xr.concat([on_grid(bands), on_grid(3 * bands[:, ::-1, ::-1])], "time").transpose(*dims)
    target, _ = fill(save(series, tmp_path / "a.nc"), output)
    if output == "b.npy":
        after = xr.DataArray(np.load(target), dims=("time", *(it for it in dims if it != "time")))
    else:
        after = xr.load_dataset(fill(target, "c.nc")[0])[
            "PRIMARY" if output == "b.fits" else "cube"
        ]
        after = after.rename({name: "time" for name in after.dims if name not in dims})
    for time in range(2):
        alone = fill(save(series.isel(time=time), tmp_path / f"{time}.nc"), f"alone{time}.nc")[0]
        expected = xr.load_dataarray(alone)
        np.testing.assert_array_equal(after.isel(time=time).transpose(*expected.dims), expected)


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("time", "x", "y")])
def test_a_variable_for_each_band_may_have_a_time(bands, fill, tmp_path, dims):
    series = xr.concat([on_grid(bands), on_grid(3 * bands)], "time")
    apart = series.cube.assign_coords(band=[f"B{at}" for at in range(6)]).to_dataset("band")
    source = save(apart.transpose(*dims), tmp_path / "apart.nc")
    after = xr.load_dataset(fill(source, "b.nc", variable="B*")[0]).to_dataarray("band")
    expected = xr.load_dataarray(fill(save(series, tmp_path / "a.nc"), "c.nc")[0])
    np.testing.assert_array_equal(after.transpose(*expected.dims), expected)


def test_a_mask_may_differ_from_slice_to_slice(scene, fill, tmp_path):
    cube = xr.DataArray([scene(30, 40, 6)[0]] * 2, dims=("time", "y", "x", "band"), name="cube")
    mask = xr.DataArray(np.ones((40, 2, 30), "u1"), dims=("x", "time", "y"), name="mask")
    mask[5, 0] = mask[9, 1] = 0
    given = cube.where(mask == 1, 0)
    target, _ = fill(save(given, tmp_path / "a.nc"), "b.nc", mask=save(mask, tmp_path / "m.nc"))
    assert ((xr.load_dataarray(target) != given).any("band") == (mask == 0)).all()


def test_a_format_without_room_for_time_is_refused(bands, fill, tmp_path):
    source = save(xr.concat([on_grid(bands)] * 2, "time"), tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"no room for a further axis \(time\)"):
        fill(source, "b.img")


def test_a_series_has_its_further_outputs_and_may_have_an_empty_slice(bands, fill, tmp_path):
    series = xr.concat([on_grid(bands * np.nan), on_grid(bands), on_grid(2 * bands)], "time")
    paths = {name: tmp_path / f"{name}.nc" for name in ("save_mask", "save_error", "save_changes")}
    target, warnings = fill(
        save(series, tmp_path / "a.nc"), "b.nc", report=tmp_path / "r.json", **paths
    )
    assert "slice 1 holds nothing" in warnings
    assert xr.load_dataset(target).cube.isnull().all(["band", "y", "x"]).values.tolist() == [
        1,
        0,
        0,
    ]
    mask, errors, changes = (xr.load_dataset(path).cube for path in paths.values())
    assert mask.dims == ("time", "band", "y", "x")
    assert (mask[1:] == np.isnan(bands)).all()
    assert (mask == changes).all()
    assert (errors[0].isnull().all(), errors[1:].notnull().all()) == (True, True)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["further_axes"], report["slices"][0]) == ([["time", 3]], None)
    assert report["missing"]["holes"] == 2 * report["slices"][1]["missing"]["holes"] == mask.sum()
    assert not list(tmp_path.glob(".cubemend*"))


def test_listed_files_are_one_cube(bands, quick, tmp_path):
    paths = [geotiff(tmp_path / f"B{at}.tif", bands[[at]]) for at in range(6)]
    cubemend.inpaint_file(paths, tmp_path / "b.tif", keep_observed=True, **quick)
    assert_filled(pixels(tmp_path / "b.tif"), bands)


@pytest.mark.parametrize(
    "dims",
    [
        ("red_bands", "scans", "pixels"),
        ("x", "Energy", "y"),
        ("lon", "lat", "time"),
        ("time", "channel", "a", "b"),
    ],
)
def test_a_data_array_is_understood_as_its_file_is(scene, fill, quick, tmp_path, dims):
    counts = (1000 * scene(12, 12, 12)[0]).astype("i2")
    counts[3, 4], counts[7, 2, 5] = -5, 30000
    counts = np.stack([counts, counts[::-1]]) if len(dims) == 4 else counts
    cube = xr.DataArray(counts, dims=dims, name="cube", attrs={"valid_range": np.int16([0, 2000])})
    options = {"keep_observed": True, "denoiser": "soft", **quick}
    result, report = cubemend.inpaint(cube, return_report=True, **options)
    assert report.filled_samples == ((counts < 0) | (counts > 2000)).sum()
    xr.testing.assert_equal(
        result, xr.load_dataarray(fill(save(cube, tmp_path / "a.nc"), "b.nc")[0])
    )


def test_the_valid_range_of_a_decoded_array_is_unpacked(scene, quick, tmp_path):
    counts = (1000 * scene(30, 40, 6)[0]).astype("i2").transpose(2, 0, 1)
    valid, counts[2, 7, 9] = np.int16([counts.min(), counts.max()]), 30000
    source = netcdf(tmp_path / "a.nc", counts, valid_range=valid)
    with netCDF4.Dataset(source, "a") as file:
        file["cube"].scale_factor = np.float32(1e-3)
    result, report = cubemend.inpaint(xr.load_dataarray(source), return_report=True, **quick)
    assert (report.filled_samples, result.max() < 2) == (1, True)
