"""NumPy, masked and xarray arrays."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cubemend


def test_holes_are_filled_and_the_input_is_left_alone(scene, quick):
    clean, damaged = scene(30, 40, 6)
    before = damaged.copy()
    repaired, report = cubemend.inpaint(damaged, return_report=True, **quick)
    assert np.sqrt(np.mean((repaired - clean) ** 2)) < 0.008
    assert_array_equal(damaged, before)
    assert repaired.flags.writeable
    assert report.filled_samples == np.isnan(damaged).sum()
    assert report.noise == pytest.approx([0.02] * 6, rel=0.2)
    assert "filled" in str(report)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">i2", "u4", "i8", "f2", ">f4", "f8"])
def test_the_type_is_kept(damaged, quick, dtype):
    observed = ~np.isnan(damaged)
    cube = np.where(observed, 100 * damaged, 0).astype(dtype)
    repaired = cubemend.inpaint(cube, observed, keep_observed=True, **quick)
    assert repaired.dtype == cube.dtype
    assert_array_equal(repaired[observed], cube[observed])
    assert repaired[~observed].min() > 50


def test_nodata_is_found_where_a_float16_has_rounded_it(damaged, quick):
    marked = np.nan_to_num(damaged, nan=-9999).astype("f2")
    expected = cubemend.inpaint(damaged.astype("f2"), **quick)
    assert_array_equal(cubemend.inpaint(marked, nodata=[-9999, -1e30], **quick), expected)


def test_any_order_of_axes_and_form_of_mask_gives_the_same(damaged, quick):
    expected = cubemend.inpaint(damaged, **quick)
    zeroed, observed = np.nan_to_num(damaged), ~np.isnan(damaged)
    first = np.moveaxis(zeroed, 2, 0)
    for result in [
        cubemend.inpaint(np.asfortranarray(damaged), **quick),
        cubemend.inpaint(zeroed, nodata=0, **quick),
        cubemend.inpaint(zeroed, 255 * observed[..., :1], **quick),
        cubemend.inpaint(zeroed, ~observed, invert_mask=True, **quick),
        np.moveaxis(cubemend.inpaint(first, observed[..., 0], **quick), 0, 2),
        np.moveaxis(cubemend.inpaint(first[None], nodata=[0], band_axis=1, **quick)[0], 0, 2),
    ]:
        assert_array_equal(result, expected)


def test_an_image_is_one_band(damaged, quick):
    expected = cubemend.inpaint(damaged[..., :1], **quick)[..., 0]
    assert_array_equal(cubemend.inpaint(damaged[..., 0], **quick), expected)


@pytest.mark.parametrize("dtype", ["f4", "i2", "u2"])
def test_a_masked_array_keeps_only_its_border_masked(damaged, quick, dtype):
    border = np.add.outer(np.arange(30), np.arange(40))[..., None].repeat(6, 2) < 12
    missing = np.isnan(damaged) | border
    values = np.where(missing, 7, 1000 * damaged).astype(dtype)
    repaired = cubemend.inpaint(np.ma.MaskedArray(values, missing, fill_value=7), **quick)
    assert_array_equal(repaired.data, cubemend.inpaint(values, nodata=7, **quick))
    assert repaired.mask[:4, :4].all()
    assert not repaired.mask[15:].any()
    assert repaired.fill_value == 7


def test_a_masked_array_may_use_every_value_of_its_type(scene, quick):
    clean, damaged = scene(30, 40, 6)
    low, high = np.percentile(clean, [5, 95])
    values = (255 * (clean - low) / (high - low)).clip(0, 255).astype("u1")
    cube = np.ma.MaskedArray(values, np.isnan(damaged))
    assert np.unique(cube.compressed()).size == 256
    repaired = cubemend.inpaint(cube, **quick)
    assert repaired.dtype == "u1"
    assert np.abs(repaired.filled(0) - values.astype(int))[cube.mask].mean() < 10


@pytest.mark.parametrize("dims", [("w", "y", "x"), ("band", "a", "b")])
def test_a_labelled_mask_of_detector_elements_is_not_taken_for_an_image(scene, quick, dims):
    clean = scene(6, 40, 6)[0]
    cube = xr.DataArray(np.moveaxis(clean, 2, 0).copy(), dims=dims)
    cube[3, :, 7] = 0
    repaired = cubemend.inpaint(cube, (cube != 0).all(dims[1]), **quick)
    assert np.abs(repaired[3, :, 7] - clean[:, 7, 3]).max() < 0.05


def test_a_data_array_keeps_its_labels_and_is_read_by_them(damaged, quick):
    damaged[..., 2] = np.nan
    wavelengths = [400.0, 500.0, 510.0, 600.0, 700.0, 800.0]
    cube = xr.DataArray(
        np.nan_to_num(damaged, nan=-1),
        {"x": np.arange(40), "wavelength": ("band", wavelengths)},
        ("y", "x", "band"),
        "radiance",
        {"_FillValue": -1, "units": "W"},
    ).transpose("band", "y", "x")
    expected = cubemend.inpaint(damaged, wavelengths=wavelengths, **quick)
    assert not np.array_equal(expected, cubemend.inpaint(damaged, **quick))
    expected = cube.copy(data=np.moveaxis(expected, 2, 0))
    xr.testing.assert_identical(cubemend.inpaint(cube, **quick), expected)

    bare, observed = cube.drop_attrs(), (cube != -1).transpose("x", "band", "y")
    xr.testing.assert_equal(cubemend.inpaint(bare, observed, **quick), expected)
    with pytest.raises(ValueError, match="align"):
        cubemend.inpaint(bare, observed.isel(x=slice(None, None, -1)))


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        (np.ravel, {}, ValueError, "rows, columns and bands"),
        (lambda cube: cube[:0], {}, ValueError, "empty"),
        (lambda cube: cube * np.nan, {}, ValueError, "every sample is missing"),
        (lambda cube: cube * 1j, {}, TypeError, "complex"),
        (np.copy, {"mask": np.ones((3, 3))}, ValueError, "the mask has shape"),
        (np.copy, {"rnak": 2}, TypeError, "rnak"),
        (np.copy, {"method": "magic"}, ValueError, "lrs-pnp"),
        (np.copy, {"rho": 0.5}, ValueError, "rho"),
        (np.copy, {"band_axis": 3}, ValueError, "band_axis"),
        (np.copy, {"device": "gpu:99"}, RuntimeError, "99"),
    ],
)
def test_bad_input_raises_an_ordinary_exception(damaged, change, options, error, words):
    with pytest.raises(error, match=words):
        cubemend.inpaint(change(damaged), **options)


@pytest.mark.parametrize(("dtype", "output_type"), [("u4", "float32"), ("i2", np.float64)])
def test_integers_can_come_back_as_floats(damaged, quick, dtype, output_type):
    damaged[:6] = np.nan
    cube = np.ma.masked_array(np.nan_to_num(1000 * damaged).astype(dtype), np.isnan(damaged))
    integers = cubemend.inpaint(cube, **quick)
    floats = cubemend.inpaint(cube, output_type=output_type, **quick)
    assert floats.dtype == output_type
    assert floats.mask[:6].any()
    assert_array_equal(floats.mask, integers.mask)
    assert 0.4 < np.abs(floats - integers).max() <= 0.5


def test_errors_have_the_axes_and_labels_of_the_cube(scene, quick):
    clean, damaged = scene(30, 40, 6)
    repaired, errors = cubemend.inpaint(damaged, return_error=True, **quick)
    assert 0.8 < np.mean(np.abs(repaired - clean) <= 1.645 * errors) < 0.99
    attrs = {"units": "K", "add_offset": 273.0}
    cube = xr.DataArray(np.moveaxis(damaged, 2, 0), dims=("band", "y", "x"), attrs=attrs)
    _, labelled, report = cubemend.inpaint(cube, return_error=True, return_report=True, **quick)
    assert_array_equal(labelled.transpose("y", "x", "band"), errors)
    assert (labelled.attrs, report.filled_samples) == ({"units": "K"}, np.isnan(damaged).sum())
