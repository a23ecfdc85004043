//! What files beside a TIFF say about it.

use std::path::{Path, PathBuf};

use cubemend_cube::{Metadata, Shape};

use super::{dlr, gdal, rpc};
use crate::error::Fallible;
use crate::formats::envi;
use crate::text::{Text, number};
use crate::tiff_extras::GroundControl;
use crate::xml::{self, Element};
use crate::{Header, crs};

/// Adds to `header` the files beside `path`, and what they say.
pub fn add(path: &Path, shape: Shape, header: &mut Header) {
    // As in GDAL, its own file outranks the TIFF, and a world file only fills a gap.
    let auxiliary = path.with_added_extension("aux.xml");
    if auxiliary.is_file() {
        if let Err(cause) = add_of_gdal(&auxiliary, shape.bands, header) {
            header.warnings.push(format!("ignoring {}", cause.at(&auxiliary)));
        }
        header.files.push(auxiliary);
    }
    if header.tiff.control.rpc.is_none()
        && let Some((file, rpc)) = rpc::sidecar(path)
    {
        header.tiff.control.rpc = Some(rpc);
        header.files.push(file);
    }
    let mut fallbacks = Vec::new();
    if header.metadata.transform.is_none() {
        fallbacks.extend(world_file(path));
    }
    if header.metadata.wavelengths.is_none() {
        let of_dlr = dlr::sidecar(path, shape.bands, &mut header.warnings);
        header.product = of_dlr.is_some().then(|| dlr::mission(path));
        fallbacks.extend(of_dlr.into_iter().chain(envi::sidecar(path, shape)));
    }
    for (file, found) in fallbacks {
        header.metadata = merged(std::mem::take(&mut header.metadata), found);
        header.files.push(file);
    }
}

/// All that `first` says, and the rest from `second`.
pub fn merged(first: Metadata, second: Metadata) -> Metadata {
    // A unit belongs to the wavelengths that it came with.
    let wavelength_units = match (&first.wavelengths, &second.wavelengths) {
        (Some(_), Some(_)) => first.wavelength_units,
        (None, Some(_)) => second.wavelength_units.or(first.wavelength_units),
        _ => first.wavelength_units.or(second.wavelength_units),
    };
    Metadata {
        description: first.description.or(second.description),
        crs: first.crs.or(second.crs),
        transform: first.transform.or(second.transform),
        wavelengths: first.wavelengths.or(second.wavelengths),
        wavelength_units,
        fwhm: first.fwhm.or(second.fwhm),
        band_names: first.band_names.or(second.band_names),
        good_bands: first.good_bands.or(second.good_bands),
        gains: first.gains.or(second.gains),
        offsets: first.offsets.or(second.offsets),
        reflectance_scale: first.reflectance_scale.or(second.reflectance_scale),
        no_data: first.no_data.or(second.no_data),
        extra: second.extra.into_iter().chain(first.extra).collect(),
    }
}

/// The `.aux.xml` in which GDAL and QGIS keep what they did not write into the TIFF. A VRT has
/// the same elements.
pub fn add_of_gdal(path: &Path, bands: usize, header: &mut Header) -> Fallible<()> {
    const NAMES: [&str; 9] = [
        "UnitType",
        "SRS",
        "GeoTransform",
        "GCPList",
        "NoDataValue",
        "Description",
        "Scale",
        "Offset",
        "MDI",
    ];
    let (mut items, mut own, mut points) = (Vec::new(), Metadata::default(), Vec::new());
    let crs = |text: String| crs::parse(&text);
    for Element { name, mut attributes, text } in xml::elements(&Text::read(path)?.text, &NAMES)? {
        match name.as_str() {
            _ if text.is_empty() => {}
            "SRS" => own.crs = crs(text),
            "GeoTransform" => own.transform = six_numbers(text.split(',')),
            "GCPList" => {
                points = xml::elements(&text, &["GCP"])?.iter().filter_map(point).collect();
                own.crs = own.crs.or(attributes.remove("Projection").and_then(crs));
            }
            "NoDataValue" => own.no_data = own.no_data.or(Some(gdal::no_data(&text)?)),
            _ => items.push(gdal::Item {
                band: attributes.get("band").and_then(|n| n.parse::<usize>().ok()?.checked_sub(1)),
                domain: attributes.remove("domain").unwrap_or_default(),
                name: attributes.remove("key").unwrap_or_else(|| name.to_lowercase()),
                text,
            }),
        }
    }
    let of_rpc = items.iter().filter(|item| item.domain == "RPC");
    let rpc = rpc::of_fields(of_rpc.map(|item| (item.name.as_str(), item.text.as_str())));
    let GroundControl { points: own_points, rpc: own_rpc } = &mut header.tiff.control;
    *own_rpc = rpc.or(own_rpc.take());
    if !points.is_empty() {
        *own_points = points;
    }
    let items = gdal::without_band(items, header.tiff.alpha.as_ref().map(|alpha| alpha.band));
    let found = merged(own, gdal::metadata(items, bands, &mut header.warnings));
    header.metadata = merged(found, std::mem::take(&mut header.metadata));
    Ok(())
}

fn point(element: &Element) -> Option<[f64; 6]> {
    let get = |name: &str| number(element.attributes.get(name)?);
    Some([get("Pixel")?, get("Line")?, 0.0, get("X")?, get("Y")?, get("Z").unwrap_or(0.0)])
}

/// The `.tfw`, which places the centre of the first pixel.
fn world_file(path: &Path) -> Option<(PathBuf, Metadata)> {
    let names = ["tfw", "TFW", "tifw", "tiffw", "wld"].map(|end| path.with_extension(end));
    let file = names.into_iter().find(|file| file.is_file())?;
    let [a, c, b, d, x, y] = six_numbers(Text::read(&file).ok()?.text.split_whitespace())?;
    let transform = Some([x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d]);
    Some((file, Metadata { transform, ..Metadata::default() }))
}

fn six_numbers<'a>(texts: impl Iterator<Item = &'a str>) -> Option<[f64; 6]> {
    texts.map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}
