//! FITS, whose keywords describe the axes of an image (FITS 4.0, chapter 8).

use super::model::{Field, Outline, Tree, join};
use crate::dimension::{Positions, Role, is_spectral};
use crate::{Dimension, limits};

/// How the types of the axes start, by what they run along.
const SPECTRAL: [&str; 12] = [
    "WAVE", "AWAV", "FREQ", "ENER", "WAVN", "VRAD", "VOPT", "VELO", "FELO", "ZOPT", "LAMB", "SPEC",
];
const FURTHER: [&str; 4] = ["STOK", "TIME", "UTC", "MJD"];

/// The image that holds the measurements, as against their errors and flags.
pub fn science(outline: &Outline) -> Option<&Field> {
    let cubes = || outline.fields.iter().filter(|field| field.variable().long_dims().len() > 2);
    let is_named = |field: &&Field| ["SCI", "DATA", "FLUX"].contains(&field.name());
    cubes().find(is_named).or(cubes().next())
}

/// The axes of `image`. Those that have no known type are the columns, the rows and the bands.
pub fn dimensions(tree: &Tree, image: &Field) -> Vec<Dimension> {
    let dimension = |(&length, number): (&usize, usize)| {
        let text = |key: &str| image.attributes.text(&format!("{key}{number}"));
        let kind = text("CTYPE").unwrap_or_default().to_uppercase();
        let is_among = |starts: &[&str]| starts.iter().any(|start| kind.starts_with(start));
        let role = (is_among(&SPECTRAL).then_some(Role::Bands))
            .or(is_among(&FURTHER).then_some(Role::Further));
        // An axis that is said to be linear, or nothing, may still have a spectrum's unit.
        let unit = text("CUNIT").filter(|unit| !unit.is_empty());
        let is_spectrum =
            role == Some(Role::Bands) || (number > 2 && unit.as_deref().is_some_and(is_spectral));
        let positions =
            is_spectrum.then(|| positions(tree, image, number, &kind, length)).flatten();
        Dimension { name: kind.clone(), length, role, unit, positions }
    };
    let mut all: Vec<_> = image.dims.iter().rev().zip(1..).map(dimension).collect();
    let has_spectrum = all.iter().any(|dimension| dimension.role == Some(Role::Bands));
    let roles = [Role::Cols, Role::Rows].into_iter().chain((!has_spectrum).then_some(Role::Bands));
    let free = all.iter_mut().filter(|dimension| dimension.role.is_none());
    free.zip(roles).for_each(|(dimension, role)| dimension.role = Some(role));
    all.reverse();
    all
}

/// The coordinates along the axis of this `number`, if they are linear, logarithmic or in a table.
fn positions(
    tree: &Tree,
    image: &Field,
    number: usize,
    kind: &str,
    length: usize,
) -> Option<Positions> {
    let (attributes, n) = (&image.attributes, number);
    let get = |key: String| attributes.number(&key);
    let scale = get(format!("PC{n}_{n}")).unwrap_or(1.0);
    let step = get(format!("CD{n}_{n}")).or(get(format!("CDELT{n}")).map(|step| step * scale))?;
    let (value, pixel) = (get(format!("CRVAL{n}"))?, get(format!("CRPIX{n}")).unwrap_or(0.0));
    let offsets = (1..=length.min(limits::BANDS)).map(|at| (at as f64 - pixel) * step);
    let listed: Option<_> = match kind.rsplit_once('-').map(|(_, algorithm)| algorithm) {
        // The Sloan survey's custom, and IRAF's.
        None if get("DC-FLAG".into()) == Some(1.0) => {
            offsets.map(|offset| Some(10f64.powf(value + offset))).collect()
        }
        None => return Some(Positions::Even { first: value + (1.0 - pixel) * step, step }),
        Some("LOG") => offsets.map(|offset| Some(value * (offset / value).exp())).collect(),
        Some("TAB") if attributes.get(&format!("PS{n}_2")).is_none() => {
            let name = |part| Some(attributes.text(&format!("PS{n}_{part}"))?.to_uppercase());
            let table = tree.outline.field(&join(&name(0)?, &name(1)?))?;
            let table = tree.value(table).ok()?.numbers()?;
            let entry =
                |at: f64| table.get((at as usize).checked_sub(1)?).filter(|_| at.fract() == 0.0);
            offsets.map(|offset| entry(value + offset).copied()).collect()
        }
        Some(_) => None,
    };
    listed.map(Positions::Listed)
}
