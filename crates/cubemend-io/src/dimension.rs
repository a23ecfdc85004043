//! What the names and coordinates of an array's axes say about them, in any format.

use cubemend_cube::Metadata;

use crate::crs::simplified;
use crate::notes::{self, Names, is_among};
use crate::{Axis, Layout, limits};

#[rustfmt::skip]
pub(crate) const ROWS: Names = &[
    "y", "lat", "latitude", "northing", "YDim", "downtrack", "along_track", "line", "lines",
    "number_of_lines", "scans", "number_of_scans", "row", "rows", "height",
];
#[rustfmt::skip]
pub(crate) const COLS: Names = &[
    "x", "lon", "longitude", "easting", "XDim", "crosstrack", "across_track", "sample", "samples",
    "pixels", "pixels_per_line", "ccd_pixels", "col", "cols", "column", "columns", "width",
];
/// The names of rows and columns whose coordinates are places on a map.
pub(crate) const MAP_AXES: Names =
    &["x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing"];
/// Any of these words in a name marks the bands, as in `red_bands` or `Energy loss`.
#[rustfmt::skip]
const BAND_WORDS: Names = &[
    "band", "bands", "wavelength", "wavelengths", "wl", "wvl", "lambda", "channel", "channels", "c",
    "wavenumber", "wavenumbers", "energy", "frequency", "spectral", "spectrum", "raman",
];
const FURTHER: Names = &["t", "time", "date", "frame", "frames", "z", "depth", "level", "stokes"];

/// What an axis runs along.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Rows,
    Cols,
    Bands,
    /// Time, depth or the like.
    Further,
}

impl Role {
    fn named(name: &str) -> Option<Self> {
        let mut words = name.split(|c: char| !c.is_alphanumeric());
        let roles = [
            (Self::Rows, is_among(ROWS, name)),
            (Self::Cols, is_among(COLS, name)),
            (Self::Further, is_among(FURTHER, name)),
            (Self::Bands, words.any(|word| is_among(BAND_WORDS, word))),
        ];
        roles.into_iter().find_map(|(role, holds)| holds.then_some(role))
    }

    /// What CF's attributes say of a coordinate (CF 3.3 and chapter 4).
    pub fn marked(attribute: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let [axis, name, unit] =
            ["axis", "standard_name", "units"].map(|key| attribute(key).unwrap_or_default());
        let is_along = |letter: &str, angle: &str, direction: &str| {
            axis == letter
                || name.trim_start_matches("grid_") == angle
                || name.eq_ignore_ascii_case(&format!("projection_{letter}_coordinate"))
                || (unit.starts_with("degree") && unit.ends_with(direction))
        };
        let quantities = ["radiation_wavelength", "radiation_wavenumber", "radiation_frequency"];
        let roles = [
            (Self::Rows, is_along("Y", "latitude", "north")),
            (Self::Cols, is_along("X", "longitude", "east")),
            (Self::Bands, quantities.iter().any(|quantity| name.ends_with(quantity))),
            (Self::Further, axis == "T" || name == "time" || unit.contains(" since ")),
        ];
        roles.into_iter().find_map(|(role, holds)| holds.then_some(role))
    }
}

/// Whether `unit` is one of wavelength, wavenumber, frequency or energy.
pub(crate) fn is_spectral(unit: &str) -> bool {
    const OTHERS: Names = &["eV", "keV", "cm-1", "1/cm", "Hz", "MHz", "GHz", "THz", "wavenumber"];
    Metadata::nanometres_in(unit).is_some_and(|size| size <= 1e3) || is_among(OTHERS, unit)
}

/// Where the samples lie along an axis.
#[derive(Clone, Debug)]
pub(crate) enum Positions {
    Even { first: f64, step: f64 },
    Listed(Vec<f64>),
}

/// One axis of an array, as its file or its library describes it.
#[derive(Clone, Debug)]
pub struct Dimension {
    pub(crate) name: String,
    pub(crate) length: usize,
    pub(crate) role: Option<Role>,
    pub(crate) unit: Option<String>,
    pub(crate) positions: Option<Positions>,
}

impl Dimension {
    /// An axis of which only the name is known. That may be empty.
    pub fn new(name: &str, length: usize) -> Self {
        Self { name: name.into(), length, role: Role::named(name), unit: None, positions: None }
    }

    /// Takes in a list along this axis, by its `name` and its attributes. What CF defines for the
    /// axis's own coordinate outranks the axis's name, and any other list only fills a gap.
    pub fn add_coordinate(&mut self, name: &str, attribute: impl Fn(&str) -> Option<String>) {
        let marked = Role::marked(&attribute);
        if name == self.name {
            (self.role, self.unit) = (marked.or(self.role), attribute("units"));
        } else if marked == Some(Role::Bands) || is_among(notes::WAVELENGTHS, name) {
            self.role = self.role.or(Some(Role::Bands));
        }
    }

    /// The position of each sample, if that is known and there are no more than a cube has bands.
    pub(crate) fn centres(&self) -> Option<Vec<f64>> {
        match *self.positions.as_ref().filter(|_| self.length <= limits::BANDS)? {
            // An axis that was never calibrated only counts.
            Positions::Even { first: 0.0, step: 1.0 } if self.unit.is_none() => None,
            Positions::Even { first, step } => {
                Some((0..self.length).map(|at| first + at as f64 * step).collect())
            }
            Positions::Listed(ref list) => Some(list.clone()),
        }
    }

    fn has_spectral_unit(&self) -> bool {
        self.unit.as_deref().is_some_and(is_spectral)
    }
}

impl Layout {
    /// What the axes mean, if their `dimensions` settle that.
    pub fn of(dimensions: &[Dimension]) -> Option<Self> {
        let long: Vec<_> = (0..dimensions.len()).filter(|&at| dimensions[at].length != 1).collect();
        let with = |role| {
            let fitting = (0..dimensions.len()).filter(|&at| dimensions[at].role == Some(role));
            fitting.max_by_key(|&at| {
                let is_plain = is_among(MAP_AXES, &dimensions[at].name);
                (long.contains(&at), is_plain, dimensions[at].has_spectral_unit())
            })
        };
        let by_unit = long
            .iter()
            .copied()
            .filter(|&at| dimensions[at].role.is_none() && dimensions[at].has_spectral_unit());
        let named_bands = with(Role::Bands).or(only(by_unit));

        // Once the bands are known, the image is on the last of the axes that have no other role.
        let (rows, cols) = (with(Role::Rows), with(Role::Cols));
        let mut spare = long.clone();
        spare.retain(|&at| named_bands.is_some() && ![rows, cols, named_bands].contains(&Some(at)));
        spare.sort_by_key(|&at| dimensions[at].role.is_none());
        let (rows, cols) = match (rows, cols, &spare[..]) {
            (Some(rows), Some(cols), _) => (rows, cols),
            (Some(rows), None, &[.., cols]) | (None, Some(cols), &[.., rows]) => (rows, cols),
            (None, None, &[.., one, other]) => (one.min(other), one.max(other)),
            _ => return None,
        };

        // A series of images that has no spectrum is repaired as if it were one.
        let is_rest = |at: &usize| ![rows, cols].contains(at);
        let rest: Vec<_> = long.iter().copied().filter(is_rest).collect();
        let unknown = rest.iter().copied().filter(|&at| dimensions[at].role != Some(Role::Further));
        let bands = match (named_bands, &unknown.collect::<Vec<_>>()[..]) {
            (Some(bands), _) if rest.is_empty() || rest.contains(&bands) => Some(bands),
            (_, &[bands]) => Some(bands),
            (_, []) => rest.last().copied().or((0..dimensions.len()).rfind(is_rest)),
            _ => return None,
        };
        let axis = |(at, dimension): (usize, &Dimension)| match dimension.length {
            _ if at == rows => Axis::Rows,
            _ if at == cols => Axis::Cols,
            _ if Some(at) == bands => Axis::Bands,
            1 => Axis::Unit,
            length => Axis::Slices(length),
        };
        Some(Self::new(dimensions.iter().enumerate().map(axis).collect::<Vec<_>>()))
    }
}

fn only(mut items: impl Iterator<Item = usize>) -> Option<usize> {
    items.next().filter(|_| items.next().is_none())
}

/// The size of a pixel on a specimen. Among a cube's other keys, it is ENVI's `pixel size`.
#[derive(Debug, PartialEq)]
pub(crate) struct PixelSize {
    pub width: f64,
    pub height: f64,
    pub unit: String,
}

impl PixelSize {
    const KEY: &str = "pixel size";

    pub fn of(metadata: &Metadata) -> Option<Self> {
        let is_key = |(key, _): &(&String, _)| simplified(key) == simplified(Self::KEY);
        let items = metadata.extra.iter().find(is_key)?.1.trim_matches(['{', '}']).split(',');
        let [width, height, unit] = items.map(str::trim).collect::<Vec<_>>().try_into().ok()?;
        let unit = unit.strip_prefix("units=")?.into();
        Some(Self { width: width.parse().ok()?, height: height.parse().ok()?, unit })
    }

    pub fn add_to(&self, metadata: &mut Metadata) {
        let Self { width, height, unit } = self;
        metadata.extra.insert(Self::KEY.into(), format!("{{{width}, {height}, units={unit}}}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A letter for each axis. A name that ends in `1` is that of an axis of length 1.
    fn letters(names: &str) -> Option<String> {
        let dimension = |name: &str| match name.strip_suffix('1') {
            Some(name) => Dimension::new(name, 1),
            None => Dimension::new(name, 5),
        };
        let layout = Layout::of(&names.split(' ').map(dimension).collect::<Vec<_>>())?;
        Some(layout.axes().iter().map(|axis| format!("{axis:?}").remove(0)).collect())
    }

    #[test]
    fn names_settle_the_axes_in_any_order() {
        let cases = [
            ("red_bands scans pixels", "BRC"),
            ("x y band", "CRB"),
            ("along across Energy", "RCB"),
            ("x band other", "CBR"),
            ("time y x", "BRC"),
            ("time band y x", "SBRC"),
            ("t1 c z1 y x", "UBURC"),
            ("t c1 z y x", "SUBRC"),
            ("a b time wavelength", "RCSB"),
            ("time other y x", "SBRC"),
        ];
        for (names, expected) in cases {
            assert_eq!(letters(names).as_deref(), Some(expected), "{names}");
        }
        for names in ["a b d", "band pixel", "a b y x"] {
            assert_eq!(letters(names), None, "{names}");
        }
    }

    #[test]
    fn a_standard_name_outranks_the_name_of_the_axis() {
        let mut dimensions = ["line", "a", "b"].map(|name| Dimension::new(name, 5));
        let attribute = |key: &str| (key == "standard_name").then(|| "radiation_wavelength".into());
        dimensions[0].add_coordinate("line", attribute);
        assert_eq!(Layout::of(&dimensions).unwrap().axes(), [Axis::Bands, Axis::Rows, Axis::Cols]);
    }
}
