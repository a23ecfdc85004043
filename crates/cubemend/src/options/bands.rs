//! A choice of bands, by number or by wavelength.

use std::fmt;
use std::str::FromStr;

use cubemend_cube::Metadata;

use crate::{Error, ErrorKind, Result};

/// The bands to repair, written as for `--bands`.
///
/// Numbers count from 1, and a range includes both of its ends. With a unit (`nm`, `um`, `cm-1`,
/// `eV` or `keV`) the ranges go by wavelength instead.
///
/// ```
/// use cubemend::Options;
///
/// let by_number = Options::new().bands("1-20,31-60".parse()?);
/// let by_wavelength = Options::new().bands("400-1340,1460-1790nm".parse()?);
/// # Ok::<(), cubemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Bands {
    ranges: Vec<[f64; 2]>,
    unit: Option<Unit>,
}

/// A unit of the spectral axis.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Unit {
    /// The first is the usual one.
    names: &'static [&'static str],
    quantity: Quantity,
    /// In nanometres, inverse centimetres or electronvolts.
    size: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Quantity {
    Length,
    Wavenumber,
    Energy,
}

/// No name ends in one that comes after it.
const UNITS: [Unit; 5] = [
    Unit { names: &["nm"], quantity: Quantity::Length, size: 1.0 },
    Unit { names: &["um", "µm", "μm"], quantity: Quantity::Length, size: 1e3 },
    Unit {
        names: &["cm-1", "cm^-1", "cm⁻¹", "1/cm", "wavenumber"],
        quantity: Quantity::Wavenumber,
        size: 1.0,
    },
    Unit { names: &["keV"], quantity: Quantity::Energy, size: 1e3 },
    Unit { names: &["eV"], quantity: Quantity::Energy, size: 1.0 },
];

/// A centre that was stored as a `float32`, or in another unit, still counts as on a range's end.
const TOLERANCE: f64 = 1e-6;

impl Unit {
    /// What `text` has before the unit that it ends in, and that unit.
    fn split_off(text: &str) -> (&str, Option<Self>) {
        let without = |name: &&str| {
            let (rest, end) = text.split_at_checked(text.len().checked_sub(name.len())?)?;
            end.eq_ignore_ascii_case(name).then_some(rest.trim_end())
        };
        let found = |unit: Self| Some((unit.names.iter().find_map(without)?, Some(unit)));
        UNITS.into_iter().find_map(found).unwrap_or((text, None))
    }

    /// The centre of each band in this unit.
    fn centres(self, metadata: &Metadata) -> Result<Vec<f64>, String> {
        let Some(listed) = &metadata.wavelengths else {
            return Err("the cube has no wavelengths; give band numbers, such as 1-20".into());
        };
        let stated = metadata.wavelength_units.as_deref().unwrap_or_default().trim();
        let is_unstated = stated.is_empty() || stated.eq_ignore_ascii_case("unknown");
        let scaled = |list: &[f64], by: f64| list.iter().map(|centre| centre * by).collect();
        match (metadata.wavelengths_nm(), Self::split_off(stated)) {
            (Some(nm), _) if self.quantity == Quantity::Length => Ok(scaled(&nm, 1.0 / self.size)),
            _ if is_unstated => Ok(listed.clone()),
            (_, ("", Some(own))) if own.quantity == self.quantity => {
                Ok(scaled(listed, own.size / self.size))
            }
            _ => Err(format!("the cube's wavelengths are in {stated}, not {}", self.names[0])),
        }
    }
}

impl Bands {
    /// The chosen ones of a cube's `count` bands, in order and counted from 0.
    pub(crate) fn among(&self, count: usize, metadata: &Metadata) -> Result<Vec<usize>> {
        let refuse = |cause| Error::new(ErrorKind::Options, format!("--bands {self}: {cause}"));
        let positions = match self.unit {
            Some(unit) => unit.centres(metadata).map_err(refuse)?,
            None => (1..=count).map(|number| number as f64).collect(),
        };
        let holds = |&[low, high]: &[f64; 2], at: f64| {
            (low..=high).contains(&at)
                || [low, high].iter().any(|end| (at - end).abs() <= TOLERANCE * at.abs())
        };
        for range @ [_, high] in &self.ranges {
            match self.unit {
                None if *high > count as f64 => {
                    return Err(refuse(format!("the cube has the bands 1 to {count}")));
                }
                Some(unit) if !positions.iter().any(|&at| holds(range, at)) => {
                    let [least, most] = [f64::min, f64::max]
                        .map(|pick| positions.iter().copied().fold(f64::NAN, pick) as f32);
                    let (range, unit) = (span(range), unit.names[0]);
                    return Err(refuse(format!(
                        "no band lies at {range} {unit}; the cube's lie from {least} to {most} {unit}"
                    )));
                }
                _ => {}
            }
        }
        let is_chosen = |&band: &usize| self.ranges.iter().any(|it| holds(it, positions[band]));
        Ok((0..count).filter(is_chosen).collect())
    }
}

impl FromStr for Bands {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = |cause: &str| Error::new(ErrorKind::Options, cause);
        let (mut ranges, mut units) = (Vec::new(), Vec::new());
        for item in text.split(',') {
            let ends = ends(item.trim()).ok_or_else(|| {
                refuse(
                    "give bands from 1 on, such as 1-20,31-60, or wavelengths in nm, um, cm-1, eV \
                     or keV, such as 450-900nm",
                )
            })?;
            ranges.push(ends.map(|(number, _)| number));
            units.extend(ends.into_iter().filter_map(|(_, unit)| unit));
        }
        let is_band_number = |number: &f64| *number >= 1.0 && number.fract() == 0.0;
        if units.iter().any(|unit| *unit != units[0]) {
            Err(refuse("give all wavelengths in one unit"))
        } else if ranges.iter().any(|[low, high]| low > high) {
            Err(refuse("give the lower end of each range first, as in 1-20"))
        } else if units.is_empty() && !ranges.as_flattened().iter().all(is_band_number) {
            Err(refuse("bands are counted from 1; wavelengths need a unit, as in 450-900nm"))
        } else {
            Ok(Self { ranges, unit: units.pop() })
        }
    }
}

/// Both ends of `7`, `1-20` or `450nm-900nm`. A dash may also be a sign, or a part of `cm-1`.
fn ends(item: &str) -> Option<[(f64, Option<Unit>); 2]> {
    let end = |text: &str| {
        let (number, unit) = Unit::split_off(text.trim());
        Some((number.parse().ok().filter(|number: &f64| number.is_finite())?, unit))
    };
    let split_at = |(dash, _)| Some([end(&item[..dash])?, end(&item[dash + 1..])?]);
    end(item).map(|only| [only; 2]).or_else(|| item.match_indices('-').find_map(split_at))
}

fn span([low, high]: &[f64; 2]) -> String {
    if low == high { low.to_string() } else { format!("{low}-{high}") }
}

impl fmt::Display for Bands {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranges: Vec<_> = self.ranges.iter().map(span).collect();
        write!(f, "{}{}", ranges.join(","), self.unit.map_or("", |unit| unit.names[0]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(text: &str, centres: [f64; 4], unit: Option<&str>) -> Result<Vec<usize>, String> {
        let (wavelengths, wavelength_units) = (Some(centres.to_vec()), unit.map(String::from));
        let metadata = Metadata { wavelengths, wavelength_units, ..Metadata::default() };
        let bands = text.parse::<Bands>().and_then(|bands| bands.among(4, &metadata));
        bands.map_err(|error| error.to_string())
    }

    #[test]
    fn bands_are_chosen_by_number_or_in_any_unit_of_the_files_quantity() {
        let microns = [0.45f32, 0.55, 0.9, 1.6].map(f64::from);
        let (shifts, losses) = ([1800.0, 900.0, 100.0, -50.0], [-5.0, 280.0, 320.0, 1100.0]);
        for (text, centres, unit, expected) in [
            ("4, 1-2,2", microns, None, vec![0, 1, 3]),
            ("450-900nm", microns, Some("Micrometers"), vec![0, 1, 2]),
            ("400nm - 500 NM,1600", microns, None, vec![0, 3]),
            ("0.5-1µm", microns, Some("um"), vec![1, 2]),
            ("-100-200cm-1", shifts, Some("1/cm"), vec![2, 3]),
            ("800cm-1-2000cm-1", shifts, None, vec![0, 1]),
            ("0.3-2keV", losses, Some("eV"), vec![2, 3]),
        ] {
            assert_eq!(chosen(text, centres, unit), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_wrong_choice_is_told_what_is_valid() {
        for (text, advice) in [
            ("0-3", "counted from 1"),
            ("1.5", "need a unit"),
            ("3-2", "lower end"),
            ("2-5", "1 to 4"),
            ("1-2,450-900nm", "no band lies at 1-2 nm; the cube's lie from 400 to 700 nm"),
            ("400-500nm,0.6um", "one unit"),
            ("1-2eV", "are in nm, not eV"),
            ("", "such as"),
            ("1-inf", "such as"),
            ("é-ü", "such as"),
        ] {
            let refusal = chosen(text, [400.0, 500.0, 600.0, 700.0], Some("nm")).unwrap_err();
            assert!(refusal.contains(advice), "{text}: {refusal}");
        }
    }
}
