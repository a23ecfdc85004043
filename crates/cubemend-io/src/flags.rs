//! A cube of flags, by the CF conventions.

use cubemend_cube::{Metadata, SampleType};

use crate::Header;
use crate::text::number;

/// The key that lists the bit of each flag, and the one that lists their names.
pub(crate) const MASKS: &str = "flag_masks";
pub(crate) const MEANINGS: &str = "flag_meanings";

impl Header {
    /// The header of a `uint8` cube with flags for each sample of this one. Each flag is a bit, and a
    /// name without spaces.
    pub fn of_flags(&self, flags: &[(u8, &str)]) -> Self {
        let mut header = self.alike(SampleType::U8);
        let Metadata { wavelengths, wavelength_units, band_names, .. } = self.metadata.clone();
        let (masks, meanings): (Vec<_>, Vec<_>) =
            flags.iter().map(|&(mask, meaning)| (mask.to_string(), meaning)).unzip();
        let extra = [(MASKS, format!("{{{}}}", masks.join(", "))), (MEANINGS, meanings.join(" "))];
        let extra = extra.map(|(key, text)| (key.into(), text)).into();
        header.metadata =
            Metadata { wavelengths, wavelength_units, band_names, extra, ..header.metadata };
        header
    }
}

/// The numbers in the text of [`MASKS`].
pub(crate) fn masks(text: &str) -> Vec<f64> {
    text.split(['{', '}', ',', ' ']).filter_map(number).collect()
}
