//! HDF5, netCDF and Zarr, on files that `fixtures/make_trees.py` saved with other libraries.

use std::fs;
use std::path::Path;

use cubemend_cube::{Cube, SampleType, Samples, Shape};
use cubemend_io::{Format, Header, MemorySource, OpenOptions, Target};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::*;

const LABELLED: [&str; 6] =
    ["cdf-1.nc", "cdf-2.nc", "cdf-5.nc", "two.zarr", "three.zarr", "sharded.zarr"];
const HISTORY: &str = "cubemend 9 inpaint seed=1; interpolated bands (counted from 1): 3";

fn variable(path: &Path, name: &str) -> (Header, Samples) {
    try_read(path, &OpenOptions { variable: Some(name.into()), ..OpenOptions::default() }).unwrap()
}

/// The usual cube with 7 added.
fn raised(sample_type: SampleType) -> Samples {
    Samples::from(Cube::from_fn(SHAPE, |row, col, band| value(row, col, band) + 7.0))
        .cast(sample_type)
}

#[test]
fn what_xarray_writes_is_read_with_its_labels_and_its_grid_mapping() {
    for name in LABELLED {
        let header = header_of(
            &tree(name),
            if name == "three.zarr" { SampleType::F32 } else { SampleType::I16 },
        );
        let format = if name.ends_with("nc") { Format::ClassicNetCdf } else { Format::Zarr };
        assert_eq!((header.format, epsg(&header)), (Some(format), Some(32610)), "{name}");
        assert_eq!(header.other_variables, ["height"]);
        let metadata = header.metadata;
        assert_eq!(
            (metadata.no_data, metadata.transform),
            (Some(-9999.0), Some(UPRIGHT)),
            "{name}"
        );
        assert_eq!(metadata.wavelengths.unwrap(), WAVELENGTHS);
        assert_eq!(metadata.band_names.unwrap(), ["blue", "grün", "water", "SWIR"]);
        assert_eq!(metadata.extra["cloud"], "nan");
    }
}

#[test]
fn any_container_hands_all_its_variables_to_any_other_in_any_type() {
    for name in LABELLED.into_iter().chain(["pace.nc"]) {
        let (header, _) = read(&tree(name));
        let other = &header.other_variables.last().unwrap().clone();
        for (output, sample_type) in ["a.nc", "a.h5", "a.zarr"]
            .into_iter()
            .flat_map(|it| [(it, header.sample_type), (it, SampleType::F64)])
        {
            let (folder, context) = (Folder::new(), format!("{name} to {output} as {sample_type}"));
            let warnings = repair(&header, &folder.path(output), raised(sample_type));
            assert!(!warnings.concat().contains("lost"), "{context}: {warnings:?}");
            let (found, samples) = read(&folder.path(output));
            assert!(samples == raised(sample_type), "{context}");
            let mut expected = header.metadata.clone();
            *expected.extra.get_mut("history").unwrap() += &format!("\n{HISTORY}");
            assert_eq!((found.metadata, &found.layout), (expected, &header.layout), "{context}");
            assert_eq!(found.other_variables, header.other_variables, "{context}");
            assert!(
                variable(&folder.path(output), other).1 == variable(&tree(name), other).1,
                "{context}"
            );
        }
    }
}

#[test]
fn classic_netcdf_stays_classic() {
    for name in &LABELLED[..3] {
        let folder = Folder::new();
        repair(&read(&tree(name)).0, &folder.path("a.nc"), raised(SampleType::I16));
        let [before, after] = [tree(name), folder.path("a.nc")].map(|path| fs::read(path).unwrap());
        assert_eq!(before[..4], after[..4]);
        assert!(after.len() - before.len() < HISTORY.len() + 5);
    }
}

#[test]
fn a_granule_keeps_its_size_though_its_chunk_grows() {
    let (folder, shape) = (Folder::new(), Shape::new(100, 100, 20));
    let noise = |bands: usize| {
        let mut samples = Samples::zeros(shape, SampleType::U8);
        let length = shape.pixels() * bands;
        StdRng::seed_from_u64(0).fill_bytes(&mut samples.bytes_mut()[..length]);
        samples
    };
    // By way of Zarr, since a new netCDF file is not compressed.
    write(&folder.path("a.zarr"), &MemorySource::new(noise(15), Default::default()));
    repair(&read(&folder.path("a.zarr")).0, &folder.path("a.nc"), noise(15));
    repair(&read(&folder.path("a.nc")).0, &folder.path("b.nc"), noise(18));
    assert!(read(&folder.path("b.nc")).1 == noise(18));
    let [before, after] =
        ["a.nc", "b.nc"].map(|name| fs::metadata(folder.path(name)).unwrap().len());
    assert!(before < 170_000 && after < before + 40_000, "{before} bytes became {after}");
}

#[test]
fn pace_has_the_wavelengths_of_its_cube() {
    let header = header_of(&tree("pace.nc"), SampleType::I16);
    assert_eq!(
        (header.product, header.variable.unwrap()),
        (Some("PACE OCI"), "geophysical_data/Rrs".into())
    );
    assert_eq!(header.metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(header.metadata.wavelength_units.unwrap(), "nm");
    assert_eq!(header.metadata.gains.unwrap(), [0.5; 4]);
}

#[test]
fn an_eos_grid_is_on_the_map_and_loses_nothing_in_silence() {
    let (folder, header) = (Folder::new(), header_of(&tree("eos-grid.h5"), SampleType::I16));
    assert_eq!((epsg(&header), header.metadata.transform), (Some(32710), Some(UPRIGHT)));
    assert_eq!(repair(&header, &folder.path("a.he5"), raised(SampleType::I16)), [""; 0]);
    assert_eq!(read(&folder.path("a.he5")).0.native_parts, ["records"]);
    for (name, sample_type) in
        [("b.h5", SampleType::F32), ("c.nc", SampleType::I16), ("d.tif", SampleType::I16)]
    {
        assert_warns(&repair(&header, &folder.path(name), raised(sample_type)), ": records");
        assert_eq!(read(&folder.path(name)).0.metadata.transform, Some(UPRIGHT));
    }
}

#[test]
fn samples_outside_the_valid_range_are_missing() {
    // The first three pixels have -5, 5000 and 77 in their first band.
    let least = f64::from(i16::MIN);
    let cases = [
        ("range", least, [least, least, 77.0]),
        ("least", -9999.0, [-9999.0, 5000.0, 77.0]),
        ("greatest", 77.0, [-5.0, 77.0, 77.0]),
        ("unpacked", least, [least, least, 77.0]),
        ("listed", -5.0, [-5.0; 3]),
    ];
    for (name, no_data, expected) in cases {
        let (header, samples) = variable(&tree("ranges.nc"), name);
        assert_eq!(header.metadata.no_data, Some(no_data), "{name}");
        assert_eq!([0, 4, 8].map(|index| samples.get(index)), expected, "{name}");
        assert_eq!(samples.get(3), 3001.0, "{name}");
    }
}

#[test]
fn a_repair_stays_in_the_valid_range_and_what_it_leaves_stays_missing() {
    for sample_type in [SampleType::I16, SampleType::F32] {
        let (folder, (header, _)) = (Folder::new(), variable(&tree("ranges.nc"), "range"));
        let mut values = vec![1i16; SHAPE.samples()];
        values[..3].copy_from_slice(&[i16::MIN, -3, 4100]);
        repair(&header, &folder.path("a.nc"), Samples::new(SHAPE, values).cast(sample_type));
        let (found, samples) = variable(&folder.path("a.nc"), "range");
        assert_eq!([1, 2, 3].map(|index| samples.get(index)), [0.0, 4000.0, 1.0]);
        assert!(samples.get(0).is_nan() || Some(samples.get(0)) == found.metadata.no_data);
    }
}

#[test]
fn a_no_data_value_that_the_input_lacks_is_declared() {
    for (name, output) in [("eos-grid.h5", "a.h5"), ("lone.zarr", "a.zarr")] {
        let (folder, (mut header, samples)) = (Folder::new(), read(&tree(name)));
        assert_eq!(header.metadata.no_data.replace(-1.0), None);
        assert_eq!(repair(&header, &folder.path(output), samples), [""; 0]);
        assert_eq!(read(&folder.path(output)).0.metadata.no_data, Some(-1.0));
    }
}

#[test]
fn gdals_variable_for_each_band_makes_an_upright_cube() {
    let (folder, header) = (Folder::new(), header_of(&tree("gdal-bands.nc"), SampleType::I16));
    assert_eq!((epsg(&header), header.metadata.transform), (Some(32610), Some(UPRIGHT)));
    assert_eq!(header.metadata.wavelengths_nm().unwrap(), WAVELENGTHS);
    assert_eq!(header.metadata.gains.as_deref().unwrap(), [0.5, 1.0, 2.0, 4.0]);
    assert_eq!(repair(&header, &folder.path("a.nc"), raised(SampleType::I16)), [""; 0]);
    let (band, samples) = variable(&folder.path("a.nc"), "Band3");
    assert_eq!((band.shape.bands, samples.get(0)), (1, f64::from(value(16, 0, 2)) + 7.0));
}

#[test]
fn variables_named_by_wavelength_make_a_cube_and_any_can_be_listed() {
    let (folder, path) = (Folder::new(), tree("named-bands.nc"));
    let header = header_of(&path, SampleType::I16);
    assert_eq!(header.metadata.wavelengths_nm().unwrap(), WAVELENGTHS.map(f64::trunc));
    assert_eq!(header.other_variables, ["angle_1", "angle_2"]);
    repair(&header, &folder.path("a.nc"), raised(SampleType::I16));
    assert!(variable(&folder.path("a.nc"), "Rrs_*").1 == raised(SampleType::I16));
    let (two, samples) = variable(&path, "Rrs_2100+Rrs_450");
    assert_eq!((two.shape.bands, samples.get(0), samples.get(1)), (2, 3001.0, 1.0));
    let unlike = OpenOptions { variable: Some("Rrs_450+angle_1".into()), ..OpenOptions::default() };
    assert_refused(try_read(&path, &unlike), "one size and type");
}

#[test]
fn prismas_dark_samples_are_measurements_and_come_back_as_they_were() {
    // The first three pixels of a row have 0, 3 and 9 in their first band, with codes 2, 2 and 4.
    let (folder, path) = (Folder::new(), tree("dark-prisma.he5"));
    let (header, samples) = read(&path);
    let first = 5 * SHAPE.cols * SHAPE.bands;
    assert_eq!([0, 4, 8].map(|index| samples.get(first + index)), [1.0, 3.0, 0.0]);
    let target = Target::plan(&folder.path("a.he5"), &header, &[], false).unwrap();
    target.write(&MemorySource::new(samples, Default::default())).unwrap();
    assert!(fs::read(folder.path("a.he5")).unwrap() == fs::read(&path).unwrap());

    assert_eq!(repair(&header, &folder.path("b.he5"), raised(SampleType::U16)), [""; 0]);
    assert_eq!(variable(&folder.path("b.he5"), "SWIR_Cube").1.get(1), 3008.0);
}

#[test]
fn a_new_file_records_its_repair_and_has_dimensions_that_gdal_follows() {
    let source = cubemend_io::open(&fixture("rotated.tif"), &OpenOptions::default()).unwrap();
    let folder = Folder::new();
    repair(source.header(), &folder.path("a.nc"), samples(SampleType::I16));
    let header = header_of(&folder.path("a.nc"), SampleType::I16);
    assert_eq!(header.metadata.extra["history"], HISTORY);
    assert_eq!(header.layout.dims(SHAPE), [4, 17, 19]);
    assert_eq!(header.metadata.transform, source.header().metadata.transform);
}
