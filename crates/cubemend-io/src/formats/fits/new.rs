//! A cube from another format as a new file: one image, with the spectrum on its third axis.

use std::io::Write;
use std::path::Path;

use cubemend_cube::{Metadata, NoData};
use fitsio_pure::BLOCK_SIZE;

use super::cards::{Cards, is_structural, real};
use super::unit::Spelling;
use super::write::{create_file, write_image};
use crate::crs::simplified;
use crate::error::{Fallible, listing};
use crate::formats::tree::{Draft, Field};
use crate::plan::{OutputPlan, names_in};
use crate::provenance::HISTORY;
use crate::{Axis, Header, Layout, Source};

/// The unit and the column that hold wavelengths which are not evenly spaced.
const TABLE: [&str; 2] = ["WCS-TAB", "COORDS"];

pub fn warn(header: &Header, plan: &mut OutputPlan) {
    let Metadata {
        crs,
        transform,
        fwhm,
        band_names,
        good_bands,
        reflectance_scale,
        gains,
        offsets,
        ..
    } = header.metadata.clone();
    let [gains, offsets] = [gains, offsets].map(|list| list.filter(|list| shared(list).is_none()));
    let rest = Metadata {
        crs,
        transform,
        fwhm,
        band_names,
        good_bands,
        reflectance_scale,
        gains,
        offsets,
        ..Metadata::default()
    };
    let lost = names_in(&rest).into_iter().map(String::from).chain(describe(header).lost);
    let lost = listing(lost);
    if !lost.is_empty() {
        plan.warnings.push(format!("FITS has no room for this, which is lost: {lost}"));
    }
}

pub fn create(path: &Path, header: &Header, slices: &[&dyn Source]) -> Fallible<()> {
    let (Description { cards, table, .. }, layout) = (describe(header), layout(header));
    let image = Field::new("", layout.dims(header.shape), header.sample_type);
    let mut file = create_file(path)?;
    Draft::new(image, layout, false).write(header, slices, |outline, contents| {
        write_image(&mut file, cards, &outline.fields[0], header.metadata.no_data, contents)
    })?;
    Ok(file.write_all(&table)?)
}

fn layout(header: &Header) -> Layout {
    header.layout.around(&Layout::new([Axis::Bands, Axis::Rows, Axis::Cols]))
}

fn shared(list: &[f64]) -> Option<f64> {
    list.first().copied().filter(|first| first.is_finite() && list.iter().all(|it| it == first))
}

struct Description {
    cards: Cards,
    /// A further unit, or nothing.
    table: Vec<u8>,
    /// The keys that fit on no card.
    lost: Vec<String>,
}

fn describe(header: &Header) -> Description {
    let (mut metadata, spelling) = (header.recorded_metadata(), Spelling(header.sample_type));
    let (mut cards, dims) = (Cards::default(), layout(header).dims(header.shape));
    cards.set("SIMPLE", "T");
    set_shape(&mut cards, spelling.bitpix(), &dims);
    cards.set("EXTEND", "T");
    let of_all =
        |list: &Option<Vec<f64>>, neutral| list.as_deref().and_then(shared).unwrap_or(neutral);
    let scaling = [of_all(&metadata.gains, 1.0), of_all(&metadata.offsets, 0.0)];
    cards.set_samples(
        spelling,
        scaling,
        metadata.no_data.and_then(|it| NoData::stored(it, spelling.0)),
    );
    metadata.extra.remove("units").inspect(|unit| cards.set_text("BUNIT", unit));
    let history = metadata.extra.remove(HISTORY).unwrap_or_default();

    let centres =
        metadata.wavelengths.as_deref().filter(|list| list.iter().all(|it| it.is_finite()));
    let mut lost = Vec::new();
    for (name, text) in &metadata.extra {
        let key = name.to_uppercase();
        let is_replaced = is_structural(&key) || (centres.is_some() && is_of_third_axis(&key));
        if !is_replaced && !add_key(&mut cards, &key, text) {
            lost.push(name.clone());
        }
    }
    let table = centres.map(|centres| set_spectrum(&mut cards, centres, &metadata));
    cards.add_lines("COMMENT", metadata.description.as_deref().unwrap_or_default());
    cards.add_lines("HISTORY", &history);
    Description { cards, table: table.unwrap_or_default(), lost }
}

fn set_shape(cards: &mut Cards, bitpix: i64, dims: &[usize]) {
    cards.set("BITPIX", bitpix);
    cards.set("NAXIS", dims.len());
    dims.iter().rev().zip(1..).for_each(|(length, n)| cards.set(&format!("NAXIS{n}"), length));
}

fn is_of_third_axis(key: &str) -> bool {
    let starts =
        ["CTYPE3", "CUNIT3", "CRVAL3", "CRPIX3", "CDELT3", "CD3_3", "PC3_3", "PS3_", "DC-FLAG"];
    starts.iter().any(|start| key.starts_with(start))
}

/// Other formats hold every key as text. One that reads as a number becomes one again.
fn add_key(cards: &mut Cards, key: &str, text: &str) -> bool {
    let bare = match (text.parse::<i64>(), text.parse::<f64>()) {
        (Ok(whole), _) => Some(whole.to_string()).filter(|printed| printed == text),
        (_, Ok(number)) => number.is_finite().then(|| real(number)),
        _ => ["T", "F"].contains(&text).then(|| text.into()),
    };
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    let is_short = (1..=8).contains(&key.len()) && key.chars().all(is_allowed);
    match bare {
        _ if ["COMMENT", "HISTORY"].contains(&key) => cards.add_lines(key, text),
        Some(value) if is_short => cards.set(key, value),
        None if is_short && key != "HIERARCH" => cards.set_text(key, text),
        Some(value) => return cards.add_long(key, &value),
        None => return cards.add_long(key, &format!("'{}'", text.replace('\'', "''"))),
    }
    true
}

/// Describes the third axis, and gives the table that this needs, if any (FITS 4.0, 8.4).
fn set_spectrum(cards: &mut Cards, centres: &[f64], metadata: &Metadata) -> Vec<u8> {
    const LENGTHS: [(f64, &str); 5] =
        [(0.1, "Angstrom"), (1.0, "nm"), (1e3, "um"), (1e6, "mm"), (1e9, "m")];
    let given = metadata.wavelength_units.as_deref().unwrap_or_default();
    let size = metadata.wavelengths_nm().zip(centres.first()).map(|(nm, first)| nm[0] / first);
    let length =
        LENGTHS.iter().find(|(own, _)| size.is_some_and(|it| (it / own - 1.0).abs() < 1e-9));
    let (kind, unit) = match (length, simplified(given).as_str()) {
        // Only the input can tell wavelengths in air from those in vacuum.
        (Some((_, unit)), _)
            if metadata.extra.get("CTYPE3").is_some_and(|it| it.starts_with("AWAV")) =>
        {
            ("AWAV", *unit)
        }
        (Some((_, unit)), _) => ("WAVE", *unit),
        (_, "cm1" | "1cm" | "wavenumber") => ("WAVN", "cm-1"),
        (_, "ev" | "kev") => ("ENER", given),
        (_, name) if name.ends_with("hz") => ("FREQ", given),
        _ => (metadata.extra.get("CTYPE3").and_then(|it| it.get(..4)).unwrap_or("SPEC"), given),
    };
    let (first, count) = (centres[0], centres.len());
    let step = if count > 1 { (centres[count - 1] - first) / (count - 1) as f64 } else { 1.0 };
    let is_on_line =
        |(at, centre): (usize, &f64)| (first + at as f64 * step - centre).abs() < 1e-6 * step.abs();
    let is_even = step.is_finite() && centres.iter().enumerate().all(is_on_line);
    cards.set_text("CTYPE3", &[kind, if is_even { "" } else { "-TAB" }].concat());
    cards.set_text("CUNIT3", unit);
    cards.set("CRPIX3", real(1.0));
    cards.set("CRVAL3", real(if is_even { first } else { 1.0 }));
    cards.set(
        if cards.has("CD1_1") { "CD3_3" } else { "CDELT3" },
        real(if is_even { step } else { 1.0 }),
    );
    if is_even {
        return Vec::new();
    }
    cards.set_text("PS3_0", TABLE[0]);
    cards.set_text("PS3_1", TABLE[1]);

    let mut table = Cards::default();
    table.set("XTENSION", format!("{:20}", "'BINTABLE'"));
    set_shape(&mut table, 8, &[1, 8 * count]);
    [("PCOUNT", 0), ("GCOUNT", 1), ("TFIELDS", 1)]
        .into_iter()
        .for_each(|(key, n)| table.set(key, n));
    let (form, shape) = (format!("{count}D"), format!("(1,{count})"));
    let texts = [
        ("TTYPE1", TABLE[1]),
        ("TFORM1", &form),
        ("TDIM1", &shape),
        ("TUNIT1", unit),
        ("EXTNAME", TABLE[0]),
    ];
    texts.into_iter().for_each(|(key, text)| table.set_text(key, text));
    let mut bytes = table.bytes();
    bytes.extend(centres.iter().flat_map(|centre| centre.to_be_bytes()));
    bytes.resize(bytes.len().next_multiple_of(BLOCK_SIZE), 0);
    bytes
}
