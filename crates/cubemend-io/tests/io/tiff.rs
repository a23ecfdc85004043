//! TIFF as GDAL and tifffile write it.

use cubemend_cube::{Cube, SampleType, Samples};

use crate::support::*;

#[test]
fn every_arrangement_gives_the_same_samples_and_metadata() {
    let files = [
        ("chunky.tif", SampleType::I16),
        ("planar-lzw.tif", SampleType::I16),
        ("tiled-deflate.tif", SampleType::F32),
        ("big-endian-zstd.tif", SampleType::I32),
        // All that this one says is in its .aux.xml.
        ("bare.tif", SampleType::I16),
    ];
    for (name, sample_type) in files {
        let header = header_of(&fixture(name), sample_type);
        assert_eq!((epsg(&header), header.warnings.len()), (Some(32610), 0), "{name}");
        let metadata = header.metadata;
        assert_eq!((metadata.transform, metadata.no_data), (Some(UPRIGHT), Some(-9999.0)));
        assert_eq!(metadata.wavelengths.unwrap(), WAVELENGTHS);
        assert_eq!(metadata.wavelength_units.unwrap(), "nm");
        assert_eq!(metadata.band_names.unwrap(), ["<blue> & co", "grün", "water", "SWIR"]);
        assert_eq!(metadata.gains.unwrap(), [0.5, 1.0, 2.0, 4.0]);
        assert_eq!(metadata.offsets.unwrap(), [0.0, 1.0, 2.0, 3.0]);
    }
}

#[test]
fn the_unit_and_the_copyright_are_kept() {
    let folder = Folder::new();
    let source = cubemend_io::open(&fixture("credited.tif"), &Default::default()).unwrap();
    for name in ["a.tif", "a.nc"] {
        write(&folder.path(name), &*source);
        let extra = read(&folder.path(name)).0.metadata.extra;
        assert_eq!([&extra["units"], &extra["TIFFTAG_COPYRIGHT"]], ["W/m2", "CC BY 4.0"], "{name}");
    }
}

#[test]
fn pages_are_bands() {
    let header = header_of(&fixture("pages.tif"), SampleType::I16);
    assert_eq!((header.shape, header.warnings), (SHAPE, vec![]));
}

#[test]
fn absent_tiles_are_no_data() {
    let sample =
        |row, col, band| if row < 16 && col < 16 { value(row, col, band) } else { -9999.0 };
    let expected = Samples::from(Cube::from_fn(SHAPE, sample)).cast(SampleType::I16);
    assert!(read(&fixture("sparse.tif")).1 == expected);
}

#[test]
fn a_matrix_or_a_world_file_places_the_cube() {
    assert_same_place(read(&fixture("rotated.tif")).0.metadata.transform, rotated(42.0));
    assert_same_place(read(&fixture("world.tif")).0.metadata.transform, UPRIGHT);
}

#[test]
fn gdals_own_file_outranks_the_tiff_unless_it_is_damaged() {
    let folder = Folder::new();
    let path = folder.put("a.tif", std::fs::read(fixture("chunky.tif")).unwrap());
    let xml = r#"<PAMDataset>
        <Metadata domain="ENVI"><MDI key="bbl">{1, 0, 1.0, 1}</MDI></Metadata>
        <PAMRasterBand band="1"><NoDataValue>7.0E+00</NoDataValue></PAMRasterBand>
        </PAMDataset>"#;
    folder.put("a.tif.aux.xml", xml);
    let metadata = read(&path).0.metadata;
    assert_eq!((metadata.no_data, metadata.transform), (Some(7.0), Some(UPRIGHT)));
    assert_eq!(metadata.good_bands.unwrap(), [true, false, true, true]);

    folder.put("a.tif.aux.xml", "<a>".repeat(1000));
    let header = read(&path).0;
    assert_eq!(header.metadata.no_data, Some(-9999.0));
    assert_warns(&header.warnings, "a.tif.aux.xml: the XML is nested");
}

#[test]
fn a_unit_holds_for_the_cube_only_if_every_band_has_it() {
    let folder = Folder::new();
    let path = folder.put("a.tif", std::fs::read(fixture("chunky.tif")).unwrap());
    for (units, expected) in
        [(&["K"; 4][..], Some("K")), (&["K", "K", "K", "m"], None), (&["K"], None)]
    {
        let band = |(at, unit)| {
            format!("<PAMRasterBand band='{at}'><MDI key='unittype'>{unit}</MDI></PAMRasterBand>")
        };
        let bands: String = (1..).zip(units).map(band).collect();
        folder.put("a.tif.aux.xml", format!("<PAMDataset>{bands}</PAMDataset>"));
        assert_eq!(read(&path).0.metadata.extra.get("units").map(String::as_str), expected);
    }
}
