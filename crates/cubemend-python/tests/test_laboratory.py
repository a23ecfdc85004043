"""FITS, HyperSpy, EMD, OME and ImageJ, as the libraries of those formats read our outputs."""

import gzip
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio.shutil
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from rsciio import emd, hspy

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

WAVES = 500.0 + 12.5 * np.arange(6)
NAMES = ["DAPI", "grün <&>", "c", "d", "e", "f"]


@pytest.fixture
def bands(damaged):
    return damaged.transpose(2, 0, 1)


def assert_filled(result, given):
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(np.where(np.isnan(given), np.nan, result), given)


def as_geotiff(fill, source):
    """The samples, the wavelengths and their unit."""
    with rasterio.open(fill(source, "plain.tif")[0]) as file:
        waves = [float(file.tags(band)["wavelength"]) for band in file.indexes]
        return file.read(), waves, file.tags(1)["wavelength_units"]


def spectral_header(**cards):
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.5, "CRVAL2": -3.25}
    axis = {"CTYPE3": "WAVE", "CUNIT3": "nm", "CRPIX3": 3.0, "CRVAL3": 525.0, "CDELT3": 12.5}
    return fits.Header({**sky, **axis, "BUNIT": "Jy", "HIERARCH ESO DET GAIN": 1.5, **cards})


@pytest.mark.parametrize("output_type", [None, "float64"])
@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_fits_keeps_its_header_and_its_other_units(bands, fill, tmp_path, name, output_type):
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1, 2])], name="LOG")
    units = [
        fits.PrimaryHDU(header=fits.Header({"OBJECT": "M 83"})),
        fits.ImageHDU(np.ones_like(bands), name="ERR"),
        fits.ImageHDU(bands, spectral_header(NOTE="a long text, " * 12), name="SCI"),
        table,
    ]
    fits.HDUList(units).writeto(source := tmp_path / name, checksum=True)
    target, warnings = fill(source, "b.fits", output_type=output_type)
    with fits.open(source) as before, fits.open(target) as after:
        after.verify("exception")
        assert (warnings, [unit.verify_checksum() for unit in after]) == ("", [1] * 4)
        assert after["SCI"].data.dtype.name == (output_type or "float32")
        assert_filled(after["SCI"].data, bands)
        assert str(after["SCI"].header["HISTORY"]).startswith("cubemend ")
        changed = ["CHECKSUM", "DATASUM", "BITPIX"]
        del after["SCI"].header["HISTORY"]
        assert fits.FITSDiff(before, after, ignore_hdus=["SCI"]).identical
        assert fits.HeaderDiff(before["SCI"].header, after["SCI"].header, changed).identical


@pytest.mark.parametrize("output_type", [None, "float32"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4"])
def test_fits_has_every_integer_and_its_blank(bands, fill, tmp_path, dtype, output_type):
    counts = np.nan_to_num(bands * min(np.iinfo(dtype).max / 2, 1e6)).astype(dtype)
    np.save(tmp_path / "a.npy", counts.transpose(1, 2, 0))
    fits.writeto(tmp_path / "a.fits", counts)
    with fits.open(tmp_path / "a.fits", "update", do_not_scale_image_data=True) as units:
        units[0].header["BLANK"] = -units[0].header.get("BZERO", 0)
    copy, _ = fill(tmp_path / "a.fits", "b.fits", output_type=output_type)
    new, _ = fill(tmp_path / "a.npy", "c.fits", output_type=output_type, nodata=0)
    for path in (copy, new):
        result = fits.getdata(path, ignore_blank=True)
        assert result.dtype.name == (output_type or counts.dtype.name)
        assert_filled(result, np.where(counts == 0, np.nan, counts))
        assert result.min() > 0


@pytest.mark.parametrize("kind", ["WAVE", "WAVE-LOG"])
def test_the_spectral_axis_of_fits_passes_through_another_format(bands, fill, tmp_path, kind):
    fits.writeto(tmp_path / "a.fits", bands, header := spectral_header(CTYPE3=kind))
    places = np.column_stack([np.full(6, 3), np.full(6, 7), np.arange(6)])
    expected = WCS(header).wcs_pix2world(places, 0)
    samples, waves, unit = as_geotiff(fill, tmp_path / "a.fits")
    assert_filled(samples, bands)
    assert (waves, unit) == (pytest.approx(expected[:, 2] * 1e9), "nm")
    with fits.open(fill(tmp_path / "plain.tif", "b.fits")[0]) as units:
        units.verify("exception")
        header = units[0].header
        found = WCS(header, units).wcs_pix2world(places, 0)
        assert (header["BUNIT"], header["ESO DET GAIN"]) == ("Jy", 1.5)
    # wcslib gives metres, but leaves a table in its own unit.
    np.testing.assert_allclose(found * [1, 1, 1 if kind == "WAVE" else 1e-9], expected)
    (tmp_path / "plain.tif").unlink()
    assert as_geotiff(fill, tmp_path / "b.fits")[1] == pytest.approx(waves)


def test_each_stokes_plane_of_fits_is_a_cube(bands, fill, tmp_path):
    planes = np.stack([bands, -bands], 1)
    fits.writeto(tmp_path / "a.fits", planes, fits.Header({"CTYPE3": "STOKES", "CTYPE4": "FREQ"}))
    result = fits.getdata(fill(tmp_path / "a.fits", "b.fits")[0])
    assert_filled(result, planes)
    assert result[:, 1].max() < 0 < result[:, 0].min()


def test_what_fits_cannot_give_is_refused_with_a_remedy(bands, fill, tmp_path):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(bands)]).writeto(tmp_path / "a.fits")
    with pytest.raises(ValueError, match="funpack"):
        fill(tmp_path / "a.fits", "b.fits")
    fits.writeto(tmp_path / "c.fits", bands)
    (tmp_path / "c.fits.gz").write_bytes(gzip.compress((tmp_path / "c.fits").read_bytes()[:9000]))
    with pytest.raises(ValueError, match="the file has only 9000"):
        fill(tmp_path / "c.fits.gz", "b.fits")


def signal(data, names):
    def axis(name, size):
        is_signal = name == "Shift"
        scale, offset, units = (12.5, 500.0, "eV") if is_signal else (0.25, 0.0, "nm")
        place = {"index_in_array": names.index(name), "navigate": not is_signal, "size": size}
        return {"name": name, "scale": scale, "offset": offset, "units": units, **place}

    general = {"General": {"title": "map"}, "Signal": {"signal_type": "EELS"}}
    return {
        "data": data,
        "axes": [axis(name, size) for name, size in zip(names, data.shape, strict=True)],
        "metadata": {**general, "Sample": {"elements": ["Fe", "O"], "is_thin": True}},
        "original_metadata": {},
        "attributes": {"_lazy": False},
        "package_info": {"name": "", "version": ""},
        "learning_results": {},
        "models": {},
        "tmp_parameters": {},
    }


@pytest.mark.parametrize("output_type", [None, "float64"])
@pytest.mark.parametrize(("module", "suffix"), [(hspy, "hspy"), (emd, "emd")])
def test_a_spectrum_image_comes_back_as_it_went(
    damaged, bands, fill, tmp_path, module, suffix, output_type
):
    module.file_writer(source := tmp_path / f"a.{suffix}", signal(damaged, ["y", "x", "Shift"]))
    target, warnings = fill(source, f"b.{suffix}", output_type=output_type)
    ((before,), (after,)) = (module.file_reader(path) for path in (source, target))
    assert_filled(after["data"], damaged)
    for found in (before, after):
        found["metadata"]["General"].pop("original_filename", None)
    assert (warnings, after["axes"], after["metadata"]) == ("", before["axes"], before["metadata"])
    samples, waves, unit = as_geotiff(fill, source)
    assert_filled(samples, bands)
    assert (waves, unit) == (list(WAVES), "eV")
    with pytest.raises(ValueError, match="written only from"):
        fill(tmp_path / "plain.tif", f"c.{suffix}")


def test_emd_without_names_has_the_axes_that_rosettasciio_gives(damaged, fill, tmp_path):
    emd.file_writer(tmp_path / "a.emd", signal(damaged, ["a", "b", "d"]))
    with rasterio.open(fill(tmp_path / "a.emd", "b.tif")[0]) as file:
        assert_filled(
            file.read().transpose(1, 2, 0), emd.file_reader(tmp_path / "a.emd")[0]["data"]
        )


def test_a_series_of_spectrum_images_keeps_its_axes(damaged, fill, tmp_path):
    series = np.stack([damaged, 2 * damaged, 3 * damaged])
    hspy.file_writer(tmp_path / "a.hspy", signal(series, ["dose", "a", "b", "Shift"]))
    assert_filled(hspy.file_reader(fill(tmp_path / "a.hspy", "b.hspy")[0])[0]["data"], series)


def pixels_of(path):
    with tifffile.TiffFile(path) as file:
        root = ElementTree.fromstring(file.ome_metadata)
        return file.asarray(), file.series[0].axes, root.find("{*}Image/{*}Pixels"), root


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("axes", ["CYX", "TCYX", "CZYX"])
def test_ome_tiff_keeps_its_channels_and_its_scale(bands, fill, tmp_path, axes, compression):
    given = bands if axes == "CYX" else np.stack([bands, 2 * bands], int(axes == "CZYX"))
    channels = {"Name": NAMES, "EmissionWavelength": list(WAVES)}
    notes = {"axes": axes, "Channel": channels, "PhysicalSizeX": 0.25, "Description": "a µ-leaf"}
    tifffile.imwrite(tmp_path / "a.ome.tif", given, metadata=notes, compression=compression)
    target, warnings = fill(tmp_path / "a.ome.tif", "b.ome.tif", output_type="float64")
    samples, found, pixels, root = pixels_of(target)
    assert_filled(samples, given)
    assert (warnings, found, samples.dtype, pixels.get("PhysicalSizeX")) == ("", axes, "f8", "0.25")
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == NAMES
    assert root.findtext("{*}Image/{*}Description") == "a µ-leaf"
    if axes == "CYX":
        assert as_geotiff(fill, tmp_path / "a.ome.tif")[1:] == (list(WAVES), "nm")


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_its_own_and_gives_it_to_ome_tiff(bands, fill, tmp_path, version):
    given = np.stack([bands, 2 * bands])[:, :, None]
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    space = {"type": "space", "unit": "nanometer"}
    axes = [{"name": name, **kinds.get(name, space)} for name in "tczyx"]
    group, levels = zarr.open_group(tmp_path / "a.zarr", zarr_format=version), []
    for step in (1, 2):
        group.create_array(f"s{step}", data=given[..., ::step, ::step])
        scale = {"type": "scale", "scale": [1, 1, 1, 250 * step, 250 * step]}
        levels.append({"path": f"s{step}", "coordinateTransformations": [scale]})
    notes = {
        "multiscales": [{"name": "leaf", "axes": axes, "datasets": levels}],
        "omero": {"channels": [{"label": name} for name in NAMES]},
    }
    group.attrs.update(notes := notes if version == 2 else {"ome": notes})
    target, warnings = fill(tmp_path / "a.zarr", "b.zarr", output_type="float64")
    after = zarr.open_group(target)
    assert_filled(after["s1"][:], given)
    assert {key: after.attrs[key] for key in notes} == notes
    assert "not repaired" in warnings
    samples, found, pixels, _ = pixels_of(fill(tmp_path / "a.zarr", "b.ome.tif")[0])
    assert_filled(samples, given[:, :, 0])
    assert (found, pixels.get("PhysicalSizeY")) == ("TCYX", "0.25")
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == NAMES


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"truncate": True}])
@pytest.mark.parametrize("axes", ["CYX", "ZYX", "TCYX"])
def test_an_imagej_stack_keeps_its_labels_and_its_scale(bands, fill, tmp_path, axes, options):
    given = np.stack([bands, 2 * bands]) if axes == "TCYX" else bands
    labels = NAMES * (given.size // bands.size)
    notes = {"axes": axes, "unit": "um", "Labels": labels, "Info": "leaf", "Ranges": (0.5, 2.0)}
    source = tmp_path / "a.tif"
    tifffile.imwrite(source, given, imagej=True, resolution=(4, 4), metadata=notes, **options)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(fill(source, "b.tif")[0]) as after:
        assert_filled(after.asarray(), given)
        assert (after.series[0].axes, after.pages[0].resolution) == (axes, (4, 4))
        assert after.imagej_metadata == before.imagej_metadata
        assert after.series[0].dataoffset is not None, "ImageJ needs the planes in one run"


@pytest.mark.parametrize("truncate", [False, True])
@pytest.mark.parametrize("axes", ["CTYX", "TYXS"])
def test_tifffiles_own_series_is_not_flattened(damaged, bands, fill, tmp_path, axes, truncate):
    given = np.stack([bands, -bands], 1) if axes == "CTYX" else np.stack([damaged, -damaged])
    planar = {"planarconfig": "contig"} if axes == "TYXS" else {}
    options = {"metadata": {"axes": axes}, "photometric": "minisblack", "truncate": truncate}
    tifffile.imwrite(tmp_path / "a.tif", given, **options, **planar)
    assert_filled(tifffile.imread(fill(tmp_path / "a.tif", "b.tif")[0]), given)
    assert np.load(fill(tmp_path / "a.tif", "b.npy")[0]).shape[0] == 2


def test_a_caption_that_does_not_describe_the_file_is_passed_over(bands, fill, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for image in bands:
            file.write(image)
    assert_filled(np.load(fill(tmp_path / "a.tif", "a.npy")[0]).transpose(2, 0, 1), bands)
    tifffile.imwrite(tmp_path / "b.tif", bands, imagej=True)
    rasterio.shutil.copy(tmp_path / "b.tif", tmp_path / "first.tif")
    target, warnings = fill(tmp_path / "first.tif", "b.npy")
    assert_filled(np.load(target)[..., 0], bands[0])
    assert "ignoring its caption" in warnings


def test_a_vendors_file_is_refused_with_the_way_through_rosettasciio(fill, tmp_path):
    (tmp_path / "a.dm4").write_bytes(b"\0\0\0\4" + bytes(99))
    with pytest.raises(ValueError, match=r"from rsciio\.digitalmicrograph import file_reader"):
        fill(tmp_path / "a.dm4", "b.npy")
