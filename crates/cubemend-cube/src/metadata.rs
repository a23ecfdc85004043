//! What a file says about its cube, in terms that no format owns.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

/// What a file says about its cube. Each list has one entry for each band.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Metadata {
    /// Free text about the scene.
    pub description: Option<String>,
    /// The coordinate reference system.
    pub crs: Option<Crs>,
    /// From pixels to the map, in GDAL's order: the outer corner of the pixel at `row`, `col` lies
    /// at `x = t[0] + col·t[1] + row·t[2]`, `y = t[3] + col·t[4] + row·t[5]`.
    pub transform: Option<[f64; 6]>,
    /// The centre of each band.
    pub wavelengths: Option<Vec<f64>>,
    /// The unit of `wavelengths` and `fwhm`, as the file spells it.
    pub wavelength_units: Option<String>,
    /// The width of each band at half its height.
    pub fwhm: Option<Vec<f64>>,
    /// The name of each band.
    pub band_names: Option<Vec<String>>,
    /// The bad-band list: false for each band that the file flags as bad.
    pub good_bands: Option<Vec<bool>>,
    /// The physical value is `stored × gain + offset`.
    pub gains: Option<Vec<f64>>,
    /// See `gains`.
    pub offsets: Option<Vec<f64>>,
    /// Reflectance is the stored value divided by this.
    pub reflectance_scale: Option<f64>,
    /// The value that marks a missing sample.
    #[serde(serialize_with = "number_or_name")]
    pub no_data: Option<f64>,
    /// Whatever else the file says, such as unknown ENVI keys. A list keeps its braces.
    pub extra: BTreeMap<String, String>,
}

/// A coordinate reference system, in each of the forms that the file gave or implied.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Crs {
    /// The EPSG code.
    pub epsg: Option<u32>,
    /// The well-known text.
    pub wkt: Option<String>,
    /// An ENVI `map info` without its numbers: the projection's name, then zone, datum and units.
    #[serde(skip)]
    pub envi: Vec<String>,
    /// The keys of a GeoTIFF.
    #[serde(skip)]
    pub geo_keys: BTreeMap<u16, GeoKey>,
}

/// The value of a GeoTIFF key.
#[derive(Clone, Debug, PartialEq)]
pub enum GeoKey {
    /// A code from one of the standard's tables.
    Code(u16),
    /// Parameters.
    Numbers(Vec<f64>),
    /// A citation.
    Text(String),
}

impl Metadata {
    /// The band centres in nanometres, if they are lengths. Without a stated unit, values that are
    /// all below 100 are taken as micrometres.
    pub fn wavelengths_nm(&self) -> Option<Vec<f64>> {
        let wavelengths = self.wavelengths.as_ref()?;
        let units = self.wavelength_units.as_deref().unwrap_or("").trim().to_lowercase();
        let factor = match units.as_str() {
            "" | "unknown" if wavelengths.iter().all(|&w| w < 100.0) => 1e3,
            "" | "unknown" => 1.0,
            unit => Self::nanometres_in(unit)?,
        };
        Some(wavelengths.iter().map(|w| w * factor).collect())
    }

    /// The size of a `unit` of length in nanometres. It may have a factor, as in `1000 m`.
    pub fn nanometres_in(unit: &str) -> Option<f64> {
        let unit = unit.trim().to_lowercase();
        let scaled = unit.split_once(' ').and_then(|(n, name)| Some((n.parse().ok()?, name)));
        let (factor, name): (f64, _) = scaled.unwrap_or((1.0, &unit));
        let size = match name {
            "nm" => 1.0,
            "å" | "aa" => 0.1,
            "um" | "µm" | "μm" => 1e3,
            "mm" => 1e6,
            "cm" => 1e7,
            "m" | "meter" | "meters" | "metre" | "metres" => 1e9,
            "km" => 1e12,
            "ft" | "foot" | "feet" | "international_foot" | "international_feet" => 0.3048e9,
            "us_survey_foot" | "us_survey_feet" | "us survey foot" => 1200e9 / 3937.0,
            name if name.starts_with("angstrom") => 0.1,
            name if name.starts_with("nano") => 1.0,
            name if name.starts_with("micro") => 1e3,
            name if name.starts_with("milli") => 1e6,
            name if name.starts_with("centimet") => 1e7,
            name if name.starts_with("kilomet") => 1e12,
            _ => return None,
        };
        Some(factor * size).filter(|size| size.is_normal())
    }

    /// Whether the file flags `band` as bad.
    pub fn is_bad_band(&self, band: usize) -> bool {
        self.good_bands.as_ref().is_some_and(|good| good.get(band) == Some(&false))
    }

    /// Only what places the pixels on the map: the metadata for a mask of this cube.
    pub fn map_only(&self) -> Self {
        Self { crs: self.crs.clone(), transform: self.transform, ..Self::default() }
    }
}

/// JSON has no NaN or infinity, and `null` would read as "none declared".
fn number_or_name<S: Serializer>(value: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    match value {
        Some(value) if !value.is_finite() => serializer.collect_str(value),
        _ => value.serialize(serializer),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_flagged_band_is_bad() {
        let metadata = Metadata { good_bands: Some(vec![true, false]), ..Metadata::default() };
        assert_eq!([0, 1].map(|band| metadata.is_bad_band(band)), [false, true]);
        assert!(!Metadata::default().is_bad_band(0));
    }

    #[test]
    fn wavelengths_are_converted_only_if_they_are_lengths() {
        let cases = [
            (0.5, None, Some(500.0)),
            (500.0, Some("Unknown"), Some(500.0)),
            (0.5, Some("Micrometers"), Some(500.0)),
            (50.0, Some("NM"), Some(50.0)),
            (5000.0, Some("Å"), Some(500.0)),
            (5.0, Some("100 nm"), Some(500.0)),
            (500.0, Some("Wavenumber"), None),
        ];
        for (value, units, expected) in cases {
            let (wavelengths, wavelength_units) = (Some(vec![value]), units.map(String::from));
            let metadata = Metadata { wavelengths, wavelength_units, ..Metadata::default() };
            assert_eq!(metadata.wavelengths_nm(), expected.map(|nm| vec![nm]), "{units:?}");
        }
    }
}
