//! Sensor products, on look-alike files laid out as their documentation says.

use std::fs;

use cubemend_cube::{Cube, SampleType, Samples};
use cubemend_io::{MemorySource, OpenOptions, Target};

use crate::support::*;

#[test]
fn emit_has_its_bands_but_not_the_place_of_its_lookup_table() {
    let header = header_of(&fixture("emit.nc"), SampleType::F32);
    assert_eq!(header.product, Some("EMIT"));
    let metadata = header.metadata;
    assert_eq!((metadata.no_data, metadata.transform), (Some(-9999.0), None));
    assert_eq!(metadata.wavelengths_nm().unwrap(), WAVELENGTHS);
    assert_eq!(metadata.fwhm.unwrap(), [8.0, 8.0, 9.0, 9.0]);
    assert_eq!(metadata.good_bands.unwrap(), [true, true, false, true]);
    assert_eq!(metadata.extra["sensor"], "EMIT");
}

#[test]
fn emit_written_as_netcdf_differs_only_in_its_samples() {
    let (folder, path) = (Folder::new(), fixture("emit.nc"));
    let (header, mut samples) = read(&path);
    samples.fill(f32::from_bits(0x4242_4242).into());
    let repaired = MemorySource::new(samples.clone(), header.metadata.clone());
    let target = Target::plan(&folder.path("a.nc"), &header, &[], false).unwrap();
    target.write(&repaired).unwrap();
    assert!(target.warnings().is_empty() && read(&folder.path("a.nc")).1 == samples);
    let [before, after] = [path, folder.path("a.nc")].map(|path| fs::read(path).unwrap());
    assert_eq!(before.len(), after.len());
    assert!(before.iter().zip(after).all(|(&old, new)| new == old || new == 0x42));
}

#[test]
fn changed_metadata_makes_a_new_file_and_says_what_is_left_out() {
    let folder = Folder::new();
    let source = cubemend_io::open(&fixture("emit.nc"), &OpenOptions::default()).unwrap();
    let mut header = source.header().clone();
    header.metadata.no_data = Some(-1.0);
    let target = Target::plan(&folder.path("a.h5"), &header, &[], false).unwrap();
    target.write(&*source).unwrap();
    assert_warns(target.warnings(), "not copied: location/glt_x");
    assert_eq!(header_of(&folder.path("a.h5"), SampleType::F32).metadata, header.metadata);
}

#[test]
fn neon_has_its_place_scale_and_water_bands() {
    let header = header_of(&fixture("neon.h5"), SampleType::I16);
    assert_eq!((header.product, epsg(&header)), (Some("NEON"), Some(32610)));
    let metadata = header.metadata;
    assert_eq!((metadata.no_data, metadata.transform), (Some(-9999.0), Some(UPRIGHT)));
    assert_eq!((metadata.reflectance_scale, metadata.gains), (Some(10_000.0), None));
    assert_eq!(metadata.good_bands.unwrap(), [true, true, false, true]);
}

#[test]
fn prisma_is_one_cube_in_order_of_wavelength_without_its_flagged_samples() {
    let (header, found) = read(&fixture("prisma.he5"));
    let sample = |row, col, band| match (row, col, band) {
        (2, 3, 1 | 3) => 0.0,
        _ => value(row, col, band),
    };
    assert!(found == Samples::from(Cube::from_fn(SHAPE, sample)).cast(SampleType::U16));
    assert_eq!((header.product, epsg(&header)), (Some("PRISMA"), Some(32610)));
    let metadata = header.metadata;
    assert_eq!((metadata.no_data, metadata.transform), (Some(0.0), Some(UPRIGHT)));
    assert_eq!(metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(metadata.gains.unwrap(), [1.0, 1.0, 2.0, 2.0]);

    let options = OpenOptions { variable: Some("SWIR_Cube".into()), ..OpenOptions::default() };
    let swir = try_read(&fixture("prisma.he5"), &options).unwrap().0;
    assert_eq!(swir.metadata.wavelengths.unwrap(), WAVELENGTHS[2..]);
}

#[test]
fn each_file_of_enmaps_level_1b_has_its_share_of_the_bands() {
    let (folder, tiff) = (Folder::new(), fs::read(fixture("pages.tif")).unwrap());
    let band = |nm| {
        format!(
            "<wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand><GainOfBand>{nm}</GainOfBand>"
        )
    };
    let bands = [400, 600, 800, 990, 900, 1300, 1700, 2400].map(band).concat();
    let header = |detector: &str, in_vnir: usize| {
        let count = format!("<numberOfVNIRBands>{in_vnir}</numberOfVNIRBands>");
        folder.put("E-METADATA.XML", format!("<level_X>{count}{bands}</level_X>"));
        read(&folder.put(&format!("E-SPECTRAL_IMAGE_{detector}.TIF"), &tiff)).0
    };
    assert_eq!(header("VNIR", 4).metadata.wavelengths.unwrap(), [400.0, 600.0, 800.0, 990.0]);
    assert_eq!(header("SWIR", 4).metadata.gains.unwrap(), [900.0, 1300.0, 1700.0, 2400.0]);
    let subset = header("SWIR", 3);
    assert_eq!(subset.metadata.wavelengths, None);
    assert_warns(&subset.warnings, "8 wavelengths cannot be matched to 4 bands");
}

#[test]
fn desis_has_other_names_in_its_xml() {
    let (folder, tiff) = (Folder::new(), fs::read(fixture("pages.tif")).unwrap());
    let band = |nm| {
        format!(
            "<wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand><gainOfBand>2</gainOfBand>\
             <wavelengthWidthOfBand>3.5</wavelengthWidthOfBand>"
        )
    };
    folder.put("DESIS-METADATA.xml", format!("<doc>{}</doc>", WAVELENGTHS.map(band).concat()));
    let header = read(&folder.put("DESIS-SPECTRAL_IMAGE.tif", tiff)).0;
    assert_eq!((header.product, header.metadata.gains), (Some("DESIS"), Some(vec![2.0; 4])));
    assert_eq!(header.metadata.fwhm.unwrap(), [3.5; 4]);
}

#[test]
fn enmap_and_desis_have_their_bands_in_a_file_beside_the_tiff() {
    let (folder, tiff) = (Folder::new(), fs::read(fixture("pages.tif")).unwrap());
    let band = |nm| {
        format!(
            "<bandID><wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand>\
             <GainOfBand>0.0001</GainOfBand></bandID>"
        )
    };
    folder.put("E-METADATA.XML", format!("<level_X>{}</level_X>", WAVELENGTHS.map(band).concat()));
    let enmap = read(&folder.put("E-SPECTRAL_IMAGE.TIF", &tiff)).0;
    assert_eq!((enmap.product, enmap.files.len()), (Some("EnMAP"), 2));
    assert_eq!(enmap.metadata.wavelengths.unwrap(), WAVELENGTHS);
    assert_eq!(enmap.metadata.gains.unwrap(), [0.0001; 4]);

    let size = "ENVI\nsamples = 19\nlines = 17\nbands = 4\nfile type = TIFF";
    folder.put("D.hdr", format!("{size}\nwavelength = {{450.5, 550, 1400, 2100.25}}"));
    assert_eq!(read(&folder.put("D.tif", &tiff)).0.metadata.wavelengths.unwrap(), WAVELENGTHS);
}
