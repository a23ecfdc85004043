//! Cubes of several files, and the formats of laboratories and observatories.

use std::fs;
use std::path::PathBuf;

use cubemend_cube::{Cube, Metadata, SampleType, Samples, Shape};
use cubemend_io::{MemorySource, OpenOptions, Target};

use crate::support::*;

/// Writes one band of the usual cube to `B1.tif` and so on.
fn band_file(folder: &Folder, band: usize, sample_type: SampleType, metadata: Metadata) -> PathBuf {
    let cube = Cube::from_fn(Shape { bands: 1, ..SHAPE }, |row, col, _| value(row, col, band));
    let path = folder.path(&format!("B{}.tif", band + 1));
    write(&path, &MemorySource::new(Samples::from(cube).cast(sample_type), metadata));
    path
}

fn stacked(paths: &[PathBuf]) -> OpenOptions {
    OpenOptions { stack: paths[1..].into(), ..OpenOptions::default() }
}

/// The VRT that GDAL made of `chunky.tif`, with an edit.
fn edited_vrt(folder: &Folder, old: &str, new: &str) -> PathBuf {
    fs::copy(fixture("chunky.tif"), folder.path("chunky.tif")).unwrap();
    let text = fs::read_to_string(fixture("stack.vrt")).unwrap();
    assert!(text.contains(old), "{old}");
    folder.put("a.vrt", text.replacen(old, new, 1))
}

#[test]
fn a_vrt_gives_its_own_metadata_and_protects_its_files() {
    let header = header_of(&fixture("stack.vrt"), SampleType::I16);
    assert_eq!((epsg(&header), header.metadata.transform), (Some(32610), Some(UPRIGHT)));
    assert_eq!(header.metadata.no_data, Some(-9999.0));
    assert_eq!(header.metadata.gains.as_deref().unwrap(), [0.5, 1.0, 2.0, 4.0]);
    assert_eq!(header.metadata.band_names.as_ref().unwrap()[0], "<blue> & co");
    assert_eq!(header.metadata.wavelengths_nm().unwrap(), WAVELENGTHS);
    assert_refused(Target::plan(&fixture("chunky.tif"), &header, &[], true), "the input");
}

#[test]
fn a_vrt_may_reorder_bands_and_rename_their_no_data() {
    let folder = Folder::new();
    let source = "<SourceBand>2</SourceBand><NODATA>1002</NODATA>";
    let (_, samples) = read(&edited_vrt(&folder, "<SourceBand>1</SourceBand>", source));
    assert_eq!([0, 1, 4, 5].map(|at| samples.get(at)), [1001.0, 1001.0, -9999.0, 1002.0]);
}

#[test]
fn a_vrt_that_does_more_than_stack_is_refused() {
    let cases = [
        ("<VRTDataset ", r#"<VRTDataset subClass="VRTWarpedDataset" "#, "it is a VRTWarpedDataset"),
        ("band=\"2\"", r#"band="2" subClass="VRTDerivedRasterBand""#, "band 2 is a VRTDerived"),
        ("</SimpleSource>", "</SimpleSource><SimpleSource/>", "made of 2 sources"),
        ("</SimpleSource>", "<LUT>0:1,9:2</LUT></SimpleSource>", "applies LUT"),
        ("</SimpleSource>", "<ScaleRatio>2</ScaleRatio></SimpleSource>", "applies ScaleRatio"),
        (r#"<DstRect xOff="0""#, r#"<DstRect xOff="1""#, "resampled, cropped or moved"),
        (r#"rasterXSize="19""#, r#"rasterXSize="38""#, "resampled, cropped or moved"),
        (r#"dataType="Int16""#, r#"dataType="Byte""#, "narrows int16 to uint8"),
        ("chunky.tif", "a.vrt", "is a VRT too"),
        ("chunky.tif", "/vsizip/a.zip/a.tif", "no plain file"),
        ("chunky.tif", "gone.tif", "gone.tif, which is not there"),
        ("<SourceBand>1<", "<SourceBand>5<", "names a band that"),
    ];
    for (old, new, words) in cases {
        assert_refused(try_read(&edited_vrt(&Folder::new(), old, new), &Default::default()), words);
    }
}

#[test]
fn listed_files_are_bands_in_their_order_and_in_a_type_that_holds_all() {
    let (folder, types) = (Folder::new(), [SampleType::U16, SampleType::I16]);
    let file = |band| {
        let (wavelengths, gains) = (Some(vec![WAVELENGTHS[band]]), (band == 1).then(|| vec![2.0]));
        let metadata =
            Metadata { wavelengths, gains, transform: Some(UPRIGHT), ..Default::default() };
        band_file(&folder, band, types[band % 2], metadata)
    };
    let paths = [0, 1, 2, 3].map(file);
    let (header, found) = try_read(&paths[0], &stacked(&paths)).unwrap();
    assert!(found == samples(SampleType::I32));
    assert_eq!((header.files, header.metadata.transform), (paths.into(), Some(UPRIGHT)));
    assert_eq!(header.metadata.band_names.unwrap(), ["B1", "B2", "B3", "B4"]);
    assert_eq!(header.metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(header.metadata.gains.unwrap(), [1.0, 2.0, 1.0, 1.0]);
}

#[test]
fn one_files_no_data_value_does_not_hide_anothers_measurement() {
    let folder = Folder::new();
    let file = |(band, no_data)| {
        band_file(&folder, band, SampleType::I16, Metadata { no_data, ..Default::default() })
    };
    let paths = [(0, Some(1001.0)), (1, Some(1002.0))].map(file);
    let (header, found) = try_read(&paths[0], &stacked(&paths)).unwrap();
    assert_warns(&header.warnings, "differ in their no-data value");
    assert!(found.get(1) == 1001.0 && found.get(3).is_nan());
}

#[test]
fn files_on_other_grids_are_not_stacked() {
    let folder = Folder::new();
    let at = |transform| Metadata { transform: Some(transform), ..Default::default() };
    let paths = [(0, UPRIGHT), (1, rotated(45.0))]
        .map(|(band, transform)| band_file(&folder, band, SampleType::I16, at(transform)));
    assert_refused(try_read(&paths[0], &stacked(&paths)), "B2.tif: it lies elsewhere");
    let small = Samples::zeros(Shape::new(3, 3, 1), SampleType::I16);
    write(&folder.path("small.tif"), &MemorySource::new(small, Metadata::default()));
    let paths = [paths[0].clone(), folder.path("small.tif")];
    assert_refused(try_read(&paths[0], &stacked(&paths)), "small.tif: it is 3×3×1");
}

#[test]
fn each_slice_is_a_cube_and_goes_to_any_format_that_has_room() {
    for name in ["series.fits", "series.ome.tif", "series-imagej.tif", "series.hspy", "series.zspy"]
    {
        let own = format!("own.{}", name.split_once('.').unwrap().1);
        for output in [&own, "a.nc", "a.h5", "a.zarr", "a.fits", "a.ome.tif"] {
            let (folder, options) = (Folder::new(), OpenOptions::default());
            let given = cubemend_io::open(&fixture(name), &options).unwrap();
            let (mut header, slices) =
                (given.header().clone(), [0, 1].map(|at| given.slice(at).unwrap()));
            header.sample_type = SampleType::F32;
            let target = Target::plan(&folder.path(output), &header, &[], false).unwrap();
            assert_refused(target.write(&*given), "has a further axis");
            target.write_slices(&[&*slices[1], &*slices[0]]).unwrap();

            let found = cubemend_io::open(&folder.path(output), &options).unwrap();
            for (at, added) in [(0, 7.0), (1, 0.0)] {
                let expected = Cube::from_fn(SHAPE, |row, col, band| value(row, col, band) + added);
                let samples = found.slice(at).unwrap().read(SHAPE.window()).unwrap();
                assert!(samples == expected.into(), "{name} to {output}");
            }
            let expected = Some(WAVELENGTHS.into()).filter(|_| !name.contains("imagej"));
            assert_eq!(found.header().metadata.wavelengths_nm(), expected, "{name} to {output}");
        }
    }
}
