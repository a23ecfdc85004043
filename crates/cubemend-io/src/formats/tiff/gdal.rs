//! GDAL's two tags: the no-data value, and an XML list of items about the cube and its bands.
//!
//! GDAL escapes the text of an item twice.

use std::collections::BTreeMap;

use cubemend_cube::Metadata;
use tiff_core::{Tag, TagValue};
use tiff_reader::Ifd;

use crate::error::{Cause, Fallible, listing};
use crate::text::{number, print};
use crate::xml::{self, Element};
use crate::{Header, limits};

const SOFTWARE: u16 = 305;
const ITEMS: u16 = 42112;
const NO_DATA: u16 = 42113;

/// TIFF's own tags about an image's origin, under the names that GDAL shows.
const CREDITS: [(u16, &str); 3] =
    [(306, "TIFFTAG_DATETIME"), (315, "TIFFTAG_ARTIST"), (33432, "TIFFTAG_COPYRIGHT")];

/// The unit of the samples: in TIFF a role of each band, elsewhere one key.
const SAMPLE_UNIT: [&str; 2] = ["unittype", "units"];
/// The colour that each band stands for: in TIFF a role, elsewhere a list.
const COLOURS: &str = "colorinterp";
pub const DESCRIPTION: &str = "description";
const UNITS: &str = "wavelength_units";
const SCALE: &str = "reflectance_scale_factor";

pub fn text(ifd: &Ifd, code: u16) -> Option<&str> {
    Some(ifd.tag(code)?.value.as_str()?.trim()).filter(|text| !text.is_empty())
}

/// One thing that GDAL says of the cube, or of a band.
pub struct Item {
    pub name: String,
    pub band: Option<usize>,
    pub domain: String,
    pub text: String,
}

pub fn items(ifd: &Ifd, warnings: &mut Vec<String>) -> Vec<Item> {
    let elements = xml::elements(text(ifd, ITEMS).unwrap_or_default(), &["Item"]);
    let elements = elements.unwrap_or_else(|cause| {
        warnings.push(format!("ignoring GDAL's metadata: {}", cause.text()));
        Vec::new()
    });
    let item = |Element { mut attributes, text, .. }| {
        Some(Item {
            name: attributes.remove("role").or_else(|| attributes.remove("name"))?,
            band: attributes.get("sample").and_then(|band| band.parse().ok()),
            domain: attributes.remove("domain").unwrap_or_default(),
            text: xml::unescaped(&text),
        })
    };
    elements.into_iter().filter_map(item).collect()
}

/// The `items` as they are for the file without its `alpha` band.
pub fn without_band(mut items: Vec<Item>, alpha: Option<usize>) -> Vec<Item> {
    let Some(alpha) = alpha else { return items };
    items.retain(|item| item.band != Some(alpha));
    let bands = items.iter_mut().filter_map(|item| item.band.as_mut());
    bands.for_each(|band| *band -= usize::from(*band > alpha));
    items
}

/// What the `items` and the other tags say.
pub fn read(
    ifd: &Ifd,
    items: Vec<Item>,
    bands: usize,
    warnings: &mut Vec<String>,
) -> Fallible<Metadata> {
    let mut metadata = metadata(items, bands, warnings);
    let credit = |(code, name): (u16, &str)| Some((name.into(), text(ifd, code)?.into()));
    metadata.extra.extend(CREDITS.into_iter().filter_map(credit));
    Ok(Metadata { no_data: text(ifd, NO_DATA).map(no_data).transpose()?, ..metadata })
}

pub fn metadata(items: Vec<Item>, bands: usize, warnings: &mut Vec<String>) -> Metadata {
    let (mut extra, mut of_bands) = (BTreeMap::new(), BandItems::new(bands));
    for Item { name, band, domain, text } in items {
        match band {
            Some(band) => of_bands.insert(name.to_lowercase(), band, text),
            None if ["", "ENVI"].contains(&domain.as_str()) => drop(extra.insert(name, text)),
            None => {}
        }
    }
    // Some programs keep these as an ENVI header would, in one list for all bands.
    for name in ["wavelength", "fwhm", "bbl"] {
        if let Some(texts) = extra.get(name).and_then(|list| entries(list, bands)) {
            of_bands.items.entry(name.into()).or_insert(texts.into_iter().enumerate().collect());
            extra.remove(name);
        }
    }
    // GDAL repeats the band names of an ENVI file as `Band_1` and so on.
    extra.retain(|name, _| name.strip_prefix("Band_").and_then(number).is_none());
    let mut metadata = Metadata {
        description: extra.remove(DESCRIPTION),
        wavelengths: of_bands.numbers("wavelength", None),
        wavelength_units: of_bands.first(UNITS).or(extra.remove(UNITS)),
        fwhm: of_bands.numbers("fwhm", None),
        band_names: of_bands.texts("description"),
        good_bands: of_bands
            .numbers("bbl", Some(1.0))
            .map(|l| l.iter().map(|&m| m != 0.0).collect()),
        gains: of_bands.numbers("scale", Some(1.0)),
        offsets: of_bands.numbers("offset", Some(0.0)),
        reflectance_scale: extra.remove(SCALE).as_deref().and_then(number),
        ..Metadata::default()
    };
    let micrometres = ["central_wavelength_um", "fwhm_um"].map(|name| of_bands.numbers(name, None));
    if let (None, [wavelengths @ Some(_), fwhm]) = (&metadata.wavelengths, micrometres) {
        (metadata.wavelengths, metadata.fwhm) = (wavelengths, fwhm);
        metadata.wavelength_units = Some("Micrometers".into());
    }
    if !of_bands.unread.is_empty() {
        let names = listing(&of_bands.unread);
        warnings.push(format!("ignoring lists that lack a number for some band: {names}"));
    }
    if let Some(unit) = of_bands.shared(SAMPLE_UNIT[0]) {
        extra.entry(SAMPLE_UNIT[1].into()).or_insert(unit);
    }
    // Statistics describe the samples as they were; anything else is carried as a list.
    let mut rest = of_bands.items.into_iter().filter(|(name, _)| !name.starts_with("statistics_"));
    // Even a list with one entry has a separator for each band.
    let room = limits::HEADER_BYTES as usize / (2 * bands);
    extra.extend(rest.by_ref().take(room).map(|(name, items)| (name, list(items, bands))));
    if rest.next().is_some() {
        warnings.push(format!("keeping only the first {room} kinds of item on the bands"));
    }
    Metadata { extra, ..metadata }
}

fn list(mut items: BTreeMap<usize, String>, bands: usize) -> String {
    let items: Vec<_> = (0..bands).map(|band| items.remove(&band).unwrap_or_default()).collect();
    format!("{{{}}}", items.join(", "))
}

/// The inverse of [`list`], if there is an entry for each band.
fn entries(list: &str, bands: usize) -> Option<Vec<String>> {
    let texts = list.trim().trim_matches(['{', '}']).split(',').map(|text| text.trim().into());
    Some(texts.collect::<Vec<_>>()).filter(|texts| texts.len() == bands)
}

pub fn no_data(text: &str) -> Fallible<f64> {
    number(text).ok_or_else(|| Cause::invalid(format!("the no-data value '{text}' is no number")))
}

/// The items of single bands, by name and band. Reading one removes it.
struct BandItems {
    bands: usize,
    items: BTreeMap<String, BTreeMap<usize, String>>,
    unread: Vec<&'static str>,
}

impl BandItems {
    fn new(bands: usize) -> Self {
        Self { bands, items: BTreeMap::new(), unread: Vec::new() }
    }

    fn insert(&mut self, name: String, band: usize, text: String) {
        self.items.entry(name).or_default().insert(band, text);
    }

    fn first(&mut self, name: &str) -> Option<String> {
        self.items.remove(name)?.into_values().next()
    }

    /// The text of an item, if it is the same for every band.
    fn shared(&mut self, name: &str) -> Option<String> {
        let texts: Vec<_> = self.items.get(name)?.values().collect();
        let is_shared = texts.len() == self.bands && texts.iter().all(|text| *text == texts[0]);
        is_shared.then(|| self.first(name))?
    }

    fn texts(&mut self, name: &str) -> Option<Vec<String>> {
        let mut items = self.items.remove(name)?;
        Some((0..self.bands).map(|band| items.remove(&band).unwrap_or_default()).collect())
    }

    fn numbers(&mut self, name: &'static str, default: Option<f64>) -> Option<Vec<f64>> {
        let parse = |text: &String| if text.is_empty() { default } else { number(text) };
        let numbers: Option<Vec<_>> = self.texts(name)?.iter().map(parse).collect();
        self.unread.extend(numbers.is_none().then_some(name));
        numbers
    }
}

pub fn tags(header: &Header) -> Vec<Tag> {
    let (metadata, mut items) = (&header.recorded_metadata(), String::new());
    let mut add = |name: &str, place: &str, text: &str| {
        let (name, text) = (xml::escaped(name), xml::escaped(&xml::escaped(text)));
        items += &format!("  <Item name=\"{name}\"{place}>{text}</Item>\n");
    };
    let own = [
        (DESCRIPTION, metadata.description.clone()),
        (UNITS, metadata.wavelength_units.clone()),
        (SCALE, metadata.reflectance_scale.map(print)),
    ];
    let own = own.into_iter().filter_map(|(name, text)| Some((name.into(), text?)));
    let mut of_cube: BTreeMap<_, _> = metadata.extra.clone().into_iter().chain(own).collect();
    let colours = of_cube.get(COLOURS).and_then(|list| entries(list, header.shape.bands));
    of_cube.retain(|name, _| name != COLOURS || colours.is_none());
    for (name, text) in of_cube {
        add(&name, "", &text);
    }
    let printed =
        |list: &Option<Vec<f64>>| Some(list.as_ref()?.iter().copied().map(print).collect());
    let flags = metadata.good_bands.as_ref().map(|good| good.iter().map(|&g| g.into()).collect());
    let repeated = |text: Option<&String>| Some(vec![text?.clone(); header.shape.bands]);
    let lists: [(_, _, Option<Vec<String>>); 9] = [
        ("wavelength", false, printed(&metadata.wavelengths)),
        (UNITS, false, repeated(metadata.wavelength_units.as_ref())),
        ("fwhm", false, printed(&metadata.fwhm)),
        ("bbl", false, printed(&flags)),
        ("description", true, metadata.band_names.clone()),
        (SAMPLE_UNIT[0], true, repeated(metadata.extra.get(SAMPLE_UNIT[1]))),
        ("scale", true, printed(&metadata.gains)),
        ("offset", true, printed(&metadata.offsets)),
        (COLOURS, true, colours),
    ];
    let mut add_to_band = |name: &str, is_role: bool, band: usize, text: &str| {
        let place = format!(" sample=\"{band}\"");
        match is_role {
            true => add(&name.to_uppercase(), &format!("{place} role=\"{name}\""), text),
            false => add(name, &place, text),
        }
    };
    let alpha = header.tiff.alpha.as_ref();
    for (name, is_role, texts) in lists {
        let bands = (0..).filter(|&band| alpha.is_none_or(|alpha| alpha.band != band));
        for (band, text) in bands.zip(texts.iter().flatten()) {
            add_to_band(name, is_role, band, text);
        }
    }
    if let Some((band, Some(name))) = alpha.map(|alpha| (alpha.band, &alpha.name)) {
        add_to_band(DESCRIPTION, true, band, name);
    }
    let items = (!items.is_empty()).then(|| format!("<GDALMetadata>\n{items}</GDALMetadata>"));
    let software = header.provenance.as_ref().map(|provenance| provenance.software.clone());
    let texts = [(ITEMS, items), (NO_DATA, metadata.no_data.map(print)), (SOFTWARE, software)];
    texts
        .into_iter()
        .filter_map(|(code, text)| Some(Tag::new(code, TagValue::Ascii(text?))))
        .collect()
}
