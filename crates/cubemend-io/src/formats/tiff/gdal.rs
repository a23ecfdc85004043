//! GDAL's two tags: the no-data value, and an XML list of items about the cube and its bands.
//!
//! GDAL escapes the text of an item twice.

use std::collections::BTreeMap;

use cubemend_cube::Metadata;
use tiff_core::{Tag, TagValue};
use tiff_reader::Ifd;

use super::xml::{self, Element};
use crate::Header;
use crate::error::{Cause, Fallible, listing};
use crate::text::{number, print};

const ITEMS: u16 = 42112;
const NO_DATA: u16 = 42113;

/// TIFF's own tags about an image's origin, under the names that GDAL shows.
const CREDITS: [(u16, &str); 3] =
    [(306, "TIFFTAG_DATETIME"), (315, "TIFFTAG_ARTIST"), (33432, "TIFFTAG_COPYRIGHT")];

/// The unit of the samples: in TIFF a role of each band, elsewhere one key.
const SAMPLE_UNIT: [&str; 2] = ["unittype", "units"];
const DESCRIPTION: &str = "description";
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

pub fn read(ifd: &Ifd, bands: usize, warnings: &mut Vec<String>) -> Fallible<Metadata> {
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
    let mut metadata = metadata(elements.into_iter().filter_map(item).collect(), bands, warnings);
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
        let Some(list) = extra.get(name) else { continue };
        let texts: Vec<_> = list.trim().trim_matches(['{', '}']).split(',').collect();
        if texts.len() == bands {
            let texts = texts.into_iter().map(String::from).enumerate().collect();
            of_bands.items.entry(name.into()).or_insert(texts);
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
    let rest = of_bands.items.into_iter().filter(|(name, _)| !name.starts_with("statistics_"));
    extra.extend(rest.map(|(name, items)| (name, list(items, bands))));
    Metadata { extra, ..metadata }
}

fn list(mut items: BTreeMap<usize, String>, bands: usize) -> String {
    let items: Vec<_> = (0..bands).map(|band| items.remove(&band).unwrap_or_default()).collect();
    format!("{{{}}}", items.join(", "))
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
    let (metadata, mut items) = (&header.metadata, String::new());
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
    for (name, text) in metadata.extra.clone().into_iter().chain(own).collect::<BTreeMap<_, _>>() {
        add(&name, "", &text);
    }
    let printed =
        |list: &Option<Vec<f64>>| Some(list.as_ref()?.iter().copied().map(print).collect());
    let flags = metadata.good_bands.as_ref().map(|good| good.iter().map(|&g| g.into()).collect());
    let repeated = |text: Option<&String>| Some(vec![text?.clone(); header.shape.bands]);
    let lists: [(_, _, Option<Vec<String>>); 8] = [
        ("wavelength", false, printed(&metadata.wavelengths)),
        (UNITS, false, repeated(metadata.wavelength_units.as_ref())),
        ("fwhm", false, printed(&metadata.fwhm)),
        ("bbl", false, printed(&flags)),
        ("description", true, metadata.band_names.clone()),
        (SAMPLE_UNIT[0], true, repeated(metadata.extra.get(SAMPLE_UNIT[1]))),
        ("scale", true, printed(&metadata.gains)),
        ("offset", true, printed(&metadata.offsets)),
    ];
    for (name, is_role, texts) in lists {
        for (band, text) in texts.iter().flatten().enumerate() {
            let place = format!(" sample=\"{band}\"");
            match is_role {
                true => add(&name.to_uppercase(), &format!("{place} role=\"{name}\""), text),
                false => add(name, &place, text),
            }
        }
    }
    let items = (!items.is_empty()).then(|| format!("<GDALMetadata>\n{items}</GDALMetadata>"));
    let texts = [(ITEMS, items), (NO_DATA, metadata.no_data.map(print))];
    texts
        .into_iter()
        .filter_map(|(code, text)| Some(Tag::new(code, TagValue::Ascii(text?))))
        .collect()
}
