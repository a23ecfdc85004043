//! Metadata as MAT and HDF5 files hold it: small named values beside the cube.

use std::collections::BTreeMap;

use cubemend_cube::{Crs, Metadata};

use crate::crs::simplified;
use crate::error::Fallible;
use crate::text::{number, print};
use crate::variables::{Kind, Variable};
use crate::{Header, limits};

/// An attribute, or a small variable.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

impl Value {
    pub fn numbers(&self) -> Option<Vec<f64>> {
        match self {
            Self::Numbers(numbers) => Some(numbers.clone()),
            Self::Texts(_) => {
                let text = self.text();
                let items = text.split(|c: char| c.is_whitespace() || ",{}[]".contains(c));
                items.filter(|item| !item.is_empty()).map(number).collect()
            }
        }
    }

    pub fn number(&self) -> Option<f64> {
        <[f64; 1]>::try_from(self.numbers()?).ok().map(|[number]| number)
    }

    /// A list is written as in ENVI.
    pub fn text(&self) -> String {
        let items = match self {
            Self::Numbers(numbers) => &numbers.iter().copied().map(print).collect(),
            Self::Texts(texts) => texts,
        };
        match &items[..] {
            [item] => item.clone(),
            _ => format!("{{{}}}", items.join(", ")),
        }
    }
}

/// The names that a note goes by. The first is the one that is written.
pub(crate) type Names = &'static [&'static str];

pub(crate) const WAVELENGTHS: Names = &[
    "wavelengths",
    "wavelength",
    "wl",
    "wvl",
    "wav",
    "wave",
    "waves",
    "wavelength_nm",
    "wavelengths_nm",
    "band_centers",
    "lambda",
];
pub(crate) const UNITS: Names = &["wavelength_units", "wavelength_unit", "wavelengths_units"];
pub(crate) const FWHM: Names = &["fwhm"];
pub(crate) const BAND_NAMES: Names = &["band_names", "mask_bands"];
pub(crate) const GOOD_BANDS: Names = &["good_wavelengths", "bbl"];
pub(crate) const GAINS: Names = &["data_gain_values"];
pub(crate) const OFFSETS: Names = &["data_offset_values"];
pub(crate) const SCALE: Names = &["reflectance_scale_factor"];
pub(crate) const NO_DATA: Names = &["data_ignore_value", "_FillValue", "missing_value", "nodata"];
pub(crate) const TRANSFORM: Names = &["GeoTransform"];
pub(crate) const WKT: Names = &["crs_wkt", "spatial_ref", "coordinate_system_string"];
pub(crate) const EPSG: Names = &["epsg_code", "epsg"];
pub(crate) const DESCRIPTION: Names = &["description"];
/// The other keys as one JSON object, for a format that has no attributes.
pub(crate) const EXTRA: Names = &["other_keys"];
pub(crate) const MAP_INFO: Names = &["map_info"];
pub(crate) const ROWS: Names = &["nRow", "nRows", "rows", "lines", "nLines", "height", "H", "nl"];
pub(crate) const COLS: Names =
    &["nCol", "nCols", "cols", "columns", "samples", "width", "W", "nc", "ns"];

#[rustfmt::skip]
const KNOWN: [Names; 17] = [
    WAVELENGTHS, UNITS, FWHM, BAND_NAMES, GOOD_BANDS, GAINS, OFFSETS, SCALE, NO_DATA, TRANSFORM,
    WKT, EPSG, DESCRIPTION, EXTRA, MAP_INFO, ROWS, COLS,
];

pub(crate) fn is_among(names: Names, name: &str) -> bool {
    let name = simplified(name);
    names.iter().any(|known| simplified(known) == name)
}

/// Values by their path. Of two with the same name, the first counts.
#[derive(Debug, Default)]
pub(crate) struct Notes(pub Vec<(String, Value)>);

impl Notes {
    pub fn is_known(name: &str) -> bool {
        KNOWN.iter().any(|names| is_among(names, name))
    }

    /// Whether a variable is worth loading as a note.
    pub fn is_note(variable: &Variable) -> bool {
        // An image called `height` is no count of rows, but a transform may come as 2 × 3.
        let is_list = variable.kind == Kind::Text
            || variable.long_dims().len() < 2
            || variable.samples() <= 6;
        is_list
            && Self::is_known(variable.name())
            && variable.samples() as u64 <= limits::HEADER_BYTES / 8
    }

    /// Adds the `value` of a variable, or a warning if it could not be read.
    pub fn load(
        &mut self,
        variable: &Variable,
        value: Fallible<Value>,
        warnings: &mut Vec<String>,
    ) {
        match value {
            Ok(value) => self.0.push((variable.path.clone(), value)),
            Err(cause) => warnings.push(format!("ignoring {}: {}", variable.path, cause.text())),
        }
    }

    /// Puts first the notes that share the most groups with the variable at `path`, and of those
    /// the least deep.
    pub fn prefer_near(&mut self, path: &str) {
        let shared =
            |own: &str| own.split('/').zip(path.split('/')).take_while(|(a, b)| a == b).count();
        self.0.sort_by_key(|(own, _)| (std::cmp::Reverse(shared(own)), own.matches('/').count()));
    }

    /// The first note of these names that `convert` accepts, and its path.
    pub fn find<T>(
        &self,
        names: Names,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Option<(&str, T)> {
        let is_named = |path: &str| is_among(names, path.rsplit('/').next().unwrap_or_default());
        let mut named = self.0.iter().filter(|(path, _)| is_named(path));
        named.find_map(|(path, value)| Some((path.as_str(), convert(value)?)))
    }

    fn get<T>(&self, names: Names, convert: impl Fn(&Value) -> Option<T>) -> Option<T> {
        self.find(names, convert).map(|(_, value)| value)
    }

    /// The notes in the group of the one at `path`, or in a group around that.
    fn around(&self, path: &str) -> Self {
        let is_around = |own: &str| path.starts_with(&own[..own.rfind('/').map_or(0, |at| at + 1)]);
        Self(self.0.iter().filter(|(own, _)| is_around(own)).cloned().collect())
    }

    /// The rows and columns of a matrix of pixels.
    pub fn size(&self) -> Option<(usize, usize)> {
        let count = |value: &Value| value.number().filter(|n| *n >= 1.0 && n.fract() == 0.0);
        Some((self.get(ROWS, count)? as usize, self.get(COLS, count)? as usize))
    }

    /// What the notes say about an array of `dims`.
    pub fn metadata(&self, dims: &[usize]) -> Metadata {
        // A `lambda` is as often a weight as a wavelength, so a list must fit some axis.
        let list = |value: &Value| value.numbers().filter(|list| dims.contains(&list.len()));
        let text = |value: &Value| matches!(value, Value::Texts(_)).then(|| value.text());
        let texts = |value: &Value| match value {
            Value::Texts(texts) => Some(texts.clone()),
            Value::Numbers(_) => None,
        };
        let wkt = self.get(WKT, |value| text(value).filter(|wkt| wkt.contains('[')));
        let epsg = self.get(EPSG, |value| number(value.text().trim_start_matches("EPSG:")));
        let epsg = epsg.map(|code| code as u32).filter(|&code| code > 0);
        let json = |value: &Value| serde_json::from_str::<BTreeMap<_, _>>(&value.text()).ok();
        // Another group may describe the same bands in another unit.
        let (path, wavelengths) = self.find(WAVELENGTHS, list).unzip();
        let around = path.map(|path| self.around(path));
        let spectral = around.as_ref().unwrap_or(self);
        Metadata {
            description: self.get(DESCRIPTION, text),
            crs: (wkt.is_some() || epsg.is_some()).then(|| Crs { epsg, wkt, ..Crs::default() }),
            transform: self.get(TRANSFORM, |value| value.numbers()?.try_into().ok()),
            wavelengths,
            wavelength_units: spectral.get(UNITS, text),
            fwhm: spectral.get(FWHM, list),
            band_names: self.get(BAND_NAMES, texts),
            good_bands: self.get(GOOD_BANDS, list).map(|l| l.iter().map(|&m| m != 0.0).collect()),
            gains: self.get(GAINS, list),
            offsets: self.get(OFFSETS, list),
            reflectance_scale: self.get(SCALE, Value::number),
            no_data: self.get(NO_DATA, Value::number),
            extra: self.get(EXTRA, json).unwrap_or_default(),
        }
    }

    /// The notes that give the rows and columns of a matrix of pixels.
    pub fn of_size(header: &Header) -> impl Iterator<Item = (Names, Value)> {
        let sizes = [(ROWS, header.shape.rows), (COLS, header.shape.cols)].into_iter();
        let sizes = sizes.filter(|_| header.layout.is_matrix());
        sizes.map(|(names, length)| (names, Value::Numbers(vec![length as f64])))
    }

    /// The notes that say all of `metadata`, by the names that are written.
    pub fn of(metadata: &Metadata) -> Vec<(Names, Value)> {
        let list = |list: &Option<Vec<f64>>| list.clone().map(Value::Numbers);
        let one = |number: Option<f64>| number.map(|number| Value::Numbers(vec![number]));
        let text = |text: Option<&String>| text.map(|text| Value::Texts(vec![text.clone()]));
        let flags =
            metadata.good_bands.as_ref().map(|good| good.iter().map(|&g| g.into()).collect());
        let (crs, extra) = (metadata.crs.as_ref(), &metadata.extra);
        let json = serde_json::to_string(extra).ok().filter(|_| !extra.is_empty());
        let notes = [
            (WAVELENGTHS, list(&metadata.wavelengths)),
            (UNITS, text(metadata.wavelength_units.as_ref())),
            (FWHM, list(&metadata.fwhm)),
            (BAND_NAMES, metadata.band_names.clone().map(Value::Texts)),
            (GOOD_BANDS, list(&flags)),
            (GAINS, list(&metadata.gains)),
            (OFFSETS, list(&metadata.offsets)),
            (SCALE, one(metadata.reflectance_scale)),
            (NO_DATA, one(metadata.no_data)),
            (TRANSFORM, list(&metadata.transform.map(Vec::from))),
            (WKT, text(crs.and_then(|crs| crs.wkt.as_ref()))),
            (EPSG, one(crs.and_then(|crs| crs.epsg).map(f64::from))),
            (DESCRIPTION, text(metadata.description.as_ref())),
            (EXTRA, text(json.as_ref())),
        ];
        notes.into_iter().filter_map(|(names, value)| Some((names, value?))).collect()
    }
}

/// The paths of the arrays that are neither the cube nor notes on it.
pub(crate) fn others(variables: &[Variable], cube: &Variable) -> Vec<String> {
    let is_other = |v: &&Variable| v.path != cube.path && !Notes::is_note(v);
    variables.iter().filter(is_other).map(|variable| variable.path.clone()).collect()
}

/// The name for the cube in an output: the input's, unless that is no identifier or names a note.
pub(crate) fn cube_name(variable: Option<&str>) -> &str {
    let is_identifier = |name: &&str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'_')
            && name.len() < 64
    };
    let name = variable.and_then(|path| path.rsplit('/').next()).filter(is_identifier);
    name.filter(|name| !Notes::is_known(name)).unwrap_or("cube")
}
