//! Telling a file's cube from its alpha and mask bands, and gathering what it says of them.

use std::path::Path;
use std::sync::Arc;

use cubemend_cube::{SampleType, Shape};
use tiff_core::{
    Compression, ExtraSample, LercAdditionalCompression, PhotometricInterpretation, TAG_COLOR_MAP,
};
use tiff_reader::Ifd;

use super::alpha::{self, WithoutAlpha};
use super::gdal::{self, Item};
use super::image::{FULL_SIZE, Image, MASK, OVERVIEW, Pages};
use super::stack::{CAPTION, Planes};
use super::{geo, sidecars};
use crate::Header;
use crate::array::{Array, Axes, Storage, Wanted};
use crate::error::{Fallible, refuse};
use crate::tiff_extras::{Alpha, Packing, Plane, Stack, StackKind, TiffExtras};

/// Where an OME-TIFF keeps its overviews.
const SUB_DIRECTORIES: u16 = 330;

pub fn open(path: &Path, wanted: Wanted) -> Fallible<Array> {
    let (file, mut warnings) = (Pages::open(path)?, Vec::new());
    let (planes, of_stack) = Planes::find(&file, &mut warnings)?.unzip();
    let image = match &planes {
        Some(planes) => planes.image(0)?,
        None => Image::new(&file, FULL_SIZE, &mut warnings)?,
    };
    let stack = planes.as_ref().map(|planes| planes.stack.clone());
    let series = planes.filter(|planes| planes.stack.slices() > 1);
    let (first, sample_type) = (file.page(file.of_kind(FULL_SIZE)[0]), image.encoding.sample_type);
    let (items, is_cube) = (gdal::items(first, &mut warnings), matches!(wanted, Wanted::Cube(_)));
    let alpha = alpha_band(first, &items).filter(|_| is_cube && series.is_none());
    let (band, name) =
        alpha.map(|(band, _)| (band, text_of(&items, band, gdal::DESCRIPTION))).unzip();
    let shape = Shape { bands: image.shape.bands - usize::from(band.is_some()), ..image.shape };
    if band.is_some() && (shape.bands, sample_type) == (3, SampleType::U8) {
        let advice = "if it is a measurement, run gdal_edit -colorinterp_4 undefined";
        warnings.push(format!("band 4 is marked as alpha, as GDAL does unasked; {advice}"));
    }

    let mut metadata =
        gdal::read(first, gdal::without_band(items, band), shape.bands, &mut warnings)?;
    let control = geo::read(first, &mut metadata);
    if image.is_paged() && series.is_none() && stack.as_ref().is_some_and(is_unnamed) {
        let advice = "if tifffile was given rows × columns × bands, pass --band-axis 2";
        warnings.push(format!("reading the pages as bands ({}); {advice}", image.shape));
    }
    metadata.description = metadata.description.or(caption(first));
    let metadata = sidecars::merged(metadata, of_stack.unwrap_or_default());
    let (all, streams) = image.storage(metadata.no_data)?;
    let alpha = alpha.map(|(band, kind)| Alpha {
        band,
        kind,
        name: name.flatten(),
        plane: plane(path, &image, all.clone(), band),
    });

    let (dims, axes) = (vec![shape.rows, shape.cols, shape.bands], Axes::Raster(image.interleave));
    let mut array = Array::new(WithoutAlpha { all, alpha: band }, sample_type, dims, axes);
    array.paged = image.is_paged();
    if let Some(mut planes) = series {
        let (names, layout) = planes.layout(&image);
        let dims = layout.dims(shape);
        planes.no_data = metadata.no_data;
        let axes = Axes::Array { column_major: false, named: Some(layout), size: None };
        array = Array::new(planes, sample_type, dims, axes);
        array.header.dimensions = names;
    }
    let tiff = TiffExtras { alpha, control, stack, ..form(&file, first) };
    array.header = Header { metadata, warnings, streams, tiff, ..array.header };
    if is_cube && let Err(cause) = add_mask_band(&file, &image, &mut array.header) {
        array.header.warnings.push(format!("ignoring the mask band: {}", cause.text()));
    }
    sidecars::add(path, shape, &mut array.header);
    array.header.native_parts = array.header.tiff.parts();
    Ok(array)
}

fn text_of(items: &[Item], band: usize, name: &str) -> Option<String> {
    let is_it = |item: &&Item| item.band == Some(band) && item.name.eq_ignore_ascii_case(name);
    items.iter().find(is_it).map(|item| item.text.clone())
}

/// The place and kind of the alpha band. One that has a wavelength only bears the name.
fn alpha_band(ifd: &Ifd, items: &[Item]) -> Option<(usize, ExtraSample)> {
    let extras = ifd.extra_samples().ok()?;
    let mut from_last =
        (1..usize::from(ifd.samples_per_pixel())).rev().zip(extras.into_iter().rev());
    from_last.find(|&(band, kind)| {
        matches!(kind, ExtraSample::AssociatedAlpha | ExtraSample::UnassociatedAlpha)
            && text_of(items, band, "wavelength").is_none()
    })
}

fn is_unnamed(stack: &Stack) -> bool {
    stack.kind == StackKind::Tifffile && stack.axes.iter().all(|(name, _)| name.is_empty())
}

/// The first page's caption, unless it only describes the input's pages.
fn caption(first: &Ifd) -> Option<String> {
    let text = gdal::text(first, CAPTION)?;
    let is_layout = ["ImageJ=", "<?xml", "<OME"].iter().any(|start| text.starts_with(start))
        || (text.starts_with('{') && text.contains("\"shape\""));
    (!is_layout).then(|| text.into())
}

/// How the samples are stored.
fn form(file: &Pages, ifd: &Ifd) -> TiffExtras {
    let compression = Compression::from_code(ifd.compression()).filter(|&c| c != Compression::None);
    let lerc = ifd.lerc_parameters().ok().flatten();
    let after_lerc = lerc.map_or(LercAdditionalCompression::None, |it| it.additional_compression);
    let dropped = [
        ("overviews", !file.of_kind(OVERVIEW).is_empty() || ifd.tag(SUB_DIRECTORIES).is_some()),
        ("colour table", ifd.tag(TAG_COLOR_MAP).is_some()),
    ];
    TiffExtras {
        packing: compression.map(|compression| Packing {
            compression,
            predictor: ifd.predictor(),
            after_lerc,
        }),
        tile: ifd.tile_height().zip(ifd.tile_width()).map(|(r, c)| (r as usize, c as usize)),
        is_rgb: ifd.photometric_interpretation_enum() == Some(PhotometricInterpretation::Rgb),
        dropped: dropped.into_iter().filter_map(|(name, has)| has.then_some(name)).collect(),
        ..TiffExtras::default()
    }
}

/// GDAL keeps a mask band in a page of the file, or else in a `.msk` beside it.
fn add_mask_band(file: &Pages, cube: &Image, header: &mut Header) -> Fallible<()> {
    let beside = file.path.with_added_extension("msk");
    let (file, kind) = if !file.of_kind(MASK).is_empty() {
        (file.clone(), MASK)
    } else if beside.is_file() {
        header.files.push(beside.clone());
        (Pages::open(&beside)?, FULL_SIZE)
    } else {
        return Ok(());
    };
    let mask = Image::new(&file, kind, &mut header.warnings)?;
    if cube.is_paged() || mask.shape != (Shape { bands: 1, ..cube.shape }) {
        refuse!("it is {}, and not one plane for all bands; pass it with --mask", mask.shape);
    }
    header.tiff.mask = Some(plane(&file.path, &mask, mask.storage(None)?.0, 0));
    Ok(())
}

fn plane(path: &Path, image: &Image, storage: Arc<dyn Storage>, band: usize) -> Plane {
    let (path, grid) = (path.to_owned(), image.grid());
    Plane(Arc::new(move |window| {
        Ok(alpha::extract(&storage.read(grid, window).map_err(|cause| cause.at(&path))?, band))
    }))
}
