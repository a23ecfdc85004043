//! NPY, MAT and HDF5: which variable is the cube, and which axis is which.

use cubemend_cube::{Cube, SampleType, Samples, Shape};
use cubemend_io::{MemorySource, OpenOptions, Target};

use crate::support::*;

fn variable(name: &str) -> OpenOptions {
    OpenOptions { variable: Some(name.into()), ..OpenOptions::default() }
}

#[test]
fn files_of_numpy_scipy_and_h5py_are_read() {
    let files = [
        ("fortran-big-endian.npy", SampleType::I16, None),
        ("stored.npz", SampleType::I16, Some("scene")),
        ("deflated.npz", SampleType::I16, Some("scene")),
        ("plain.mat", SampleType::I16, Some("scene")),
        ("big-endian.mat", SampleType::F64, Some("scene")),
        ("narrowed.mat", SampleType::F64, Some("scene")),
        ("struct.mat", SampleType::F64, Some("s/scene")),
        ("matrix.mat", SampleType::I16, Some("Y")),
        ("chunked.h5", SampleType::I16, Some("a/b/scene")),
    ];
    for (name, sample_type, variable) in files {
        assert_eq!(header_of(&fixture(name), sample_type).variable.as_deref(), variable);
    }
}

#[test]
fn a_mat_cube_streams_in_whatever_type_it_is_stored() {
    for name in ["plain.mat", "struct.mat", "narrowed.mat"] {
        assert!(read(&fixture(name)).0.streams, "{name}");
    }
}

#[test]
fn a_big_endian_mat_has_its_metadata() {
    let metadata = read(&fixture("big-endian.mat")).0.metadata;
    assert_eq!(metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(metadata.wavelength_units.unwrap(), "µm");
}

#[test]
fn an_npz_has_its_metadata_and_lists_the_rest() {
    let header = read(&fixture("deflated.npz")).0;
    assert_eq!(header.metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(header.metadata.band_names.unwrap(), ["a", "grün", "", "d"]);
    assert_eq!(header.other_variables, ["map", "pickled"]);
}

#[test]
fn a_changed_sample_fails_the_checksum_of_an_npz() {
    let (folder, mut bytes) = (Folder::new(), std::fs::read(fixture("stored.npz")).unwrap());
    bytes[1000] ^= 1;
    assert_refused(try_read(&folder.put("a.npz", bytes), &OpenOptions::default()), "checksum");
}

#[test]
fn half_precision_is_widened() {
    let expected = Samples::from(Cube::from_fn(Shape { bands: 2, ..SHAPE }, value));
    assert!(read(&fixture("half.npy")).1 == expected);
}

#[test]
fn small_variables_describe_the_cube_and_the_rest_are_listed() {
    let header = read(&fixture("plain.mat")).0;
    assert_eq!(header.metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(header.metadata.good_bands.unwrap(), [true, true, false, true]);
    assert_eq!(header.other_variables, ["note", "map"]);
}

#[test]
fn a_unit_is_not_borrowed_from_another_list_of_wavelengths() {
    let metadata = read(&fixture("two-units.mat")).0.metadata;
    assert_eq!(metadata.wavelengths.unwrap()[1], 0.55);
    assert_eq!((metadata.wavelength_units, metadata.fwhm), (None, None));
}

#[test]
fn netcdf_coordinates_name_the_axes_and_place_the_cube() {
    let header = header_of(&fixture("cf.nc"), SampleType::I16);
    assert_eq!((epsg(&header), header.metadata.transform), (Some(32610), Some(UPRIGHT)));
    assert_eq!(header.metadata.gains.unwrap(), [0.5; 4]);
    assert_eq!(header.metadata.no_data, Some(-9999.0));
}

#[test]
fn signed_integers_that_netcdf_calls_unsigned_are_read_so() {
    let (header, samples) = read(&fixture("unsigned.nc"));
    assert_eq!((samples.sample_type(), samples.get(0)), (SampleType::U16, 40001.0));
    assert_eq!(header.metadata.no_data, Some(65535.0));
}

#[test]
fn rival_cubes_are_listed_and_can_be_chosen() {
    let path = fixture("two.mat");
    assert_refused(try_read(&path, &OpenOptions::default()), "clean (17×19×4), noisy (17×19×4)");
    assert_refused(try_read(&path, &variable("other")), "no variable 'other'");
    assert_eq!(try_read(&path, &variable("noisy")).unwrap().1.get(0), -1.0);
    assert!(try_read(&fixture("struct.mat"), &variable("s.scene")).is_ok());
}

#[test]
fn the_band_axis_can_be_given_and_an_array_output_repeats_the_axes() {
    let (folder, path) = (Folder::new(), fixture("bands-first.npy"));
    assert_eq!(read(&path).0.shape, Shape::new(4, 17, 19));
    let options = OpenOptions { band_axis: Some(1), ..OpenOptions::default() };
    let source = cubemend_io::open(&path, &options).unwrap();
    assert!(source.read(SHAPE.window()).unwrap() == samples(SampleType::I16));
    for name in ["a.npy", "a.mat", "a.h5"] {
        write(&folder.path(name), &*source);
        let (header, found) = try_read(&folder.path(name), &options).unwrap();
        assert_eq!(header.layout.dims(header.shape), [1, 4, 17, 19]);
        assert!(found == samples(SampleType::I16), "{name}");
    }
}

#[test]
fn a_matrix_of_pixels_is_flattened_as_each_format_is_used_to() {
    let folder = Folder::new();
    let source = cubemend_io::open(&fixture("matrix.mat"), &OpenOptions::default()).unwrap();
    assert!(write(&folder.path("a.mat"), &*source).is_empty());
    assert_warns(&write(&folder.path("a.h5"), &*source), "row after row");
    for name in ["a.mat", "a.h5"] {
        assert_eq!(header_of(&folder.path(name), SampleType::I16).layout.dims(SHAPE), [4, 17 * 19]);
    }
    // NPY cannot give the rows and columns, so it keeps the input's matrix as it is.
    assert_warns(&write(&folder.path("a.npy"), &*source), "MATLAB's order");
    let size = OpenOptions { size: Some((19, 17)), ..OpenOptions::default() };
    let transposed = Cube::from_fn(Shape::new(19, 17, 4), |col, row, band| value(row, col, band));
    let found = try_read(&folder.path("a.npy"), &size).unwrap().1;
    assert!(found == Samples::from(transposed).cast(SampleType::I16));
}

#[test]
fn any_list_of_the_bands_tells_their_axis() {
    let folder = Folder::new();
    let source = cubemend_io::open(&fixture("cf.nc"), &OpenOptions::default()).unwrap();
    let mut header = source.header().clone();
    header.metadata.wavelengths = None;
    Target::plan(&folder.path("a.mat"), &header, &[], false).unwrap().write(&*source).unwrap();
    assert_eq!(header_of(&folder.path("a.mat"), SampleType::I16).layout.dims(SHAPE), [4, 17, 19]);
}

#[test]
fn what_is_no_cube_is_refused_for_what_it_is() {
    let (folder, plain) = (Folder::new(), OpenOptions::default());
    let cases = [
        (fixture("complex.npy"), "complex"),
        (fixture("records.npy"), "records"),
        (folder.put("empty.npy", ""), "empty"),
        (folder.put("text.tif", "hello"), "no GeoTIFF file"),
        (folder.put("old.nc", "CDF\x01"), "cut short"),
        (folder.put("a.npz", "PK\x03\x04"), "archive"),
        (folder.put("a.mat", "version https://git-lfs.github.com/spec/v1"), "Git LFS"),
        (folder.path("gone.hdr"), "gone.hdr"),
        (folder.path(""), "directory"),
    ];
    for (path, words) in cases {
        assert_refused(try_read(&path, &plain), words);
    }
    assert_refused(try_read(&fixture("plain.mat"), &variable("note")), "text");
}

#[test]
fn a_raster_gets_its_bands_first_in_netcdf_and_last_in_hdf5() {
    let folder = Folder::new();
    let source = cubemend_io::open(&fixture("chunky.tif"), &OpenOptions::default()).unwrap();
    for (name, dims) in [("a.nc", [4, 17, 19]), ("a.h5", [17, 19, 4])] {
        write(&folder.path(name), &*source);
        assert_eq!(header_of(&folder.path(name), SampleType::I16).layout.dims(SHAPE), dims);
    }
}

#[test]
fn only_an_array_whose_bands_seem_to_come_first_gets_a_warning() {
    for (shape, warns) in [([4, 19, 19], true), ([17, 19, 4], false), ([19, 19, 19], false)] {
        let (folder, [rows, cols, bands]) = (Folder::new(), shape);
        let zeros = Samples::zeros(Shape::new(rows, cols, bands), SampleType::U8);
        write(&folder.path("a.npy"), &MemorySource::new(zeros, Default::default()));
        let warnings = read(&folder.path("a.npy")).0.warnings.concat();
        assert_eq!(warnings.contains("pass --band-axis 0"), warns, "{shape:?}: {warnings}");
    }
}

#[test]
fn a_mat_file_needs_both_of_its_marks() {
    let (folder, mut bytes) = (Folder::new(), std::fs::read(fixture("plain.mat")).unwrap());
    bytes[0] = b'X';
    assert_refused(try_read(&folder.put("a.mat", bytes), &OpenOptions::default()), "no MAT file");
}
