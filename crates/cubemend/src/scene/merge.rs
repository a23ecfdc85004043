//! From repaired values to the samples of the output.

use cubemend_cube::{NoData, Rounding, Samples, Window};
use cubemend_io::Header;
use cubemend_solver::change::{DESTRIPED, REPLACED};

use super::{Piece, Scene};
use crate::options::{Recipe, ValueRange};

impl Scene {
    /// The input's header in the output's type. It declares the no-data value of what stays unfilled.
    pub fn output_header(&self, recipe: &Recipe) -> Header {
        let (mut header, sample_type) = (self.header().clone(), self.output.sample_type);
        let no_data = &mut header.metadata.no_data;
        if no_data.is_none() && self.missing().unfilled() > 0 {
            *no_data = recipe.no_data.first().copied();
        }
        if sample_type != header.sample_type {
            // Other programs match it exactly, so it is converted as the samples are.
            let stored = |value, in_type| NoData::stored(value, in_type).unwrap_or(value);
            *no_data = no_data.map(|value| stored(stored(value, header.sample_type), sample_type));
            header.sample_type = sample_type;
        }
        header
    }

    /// The output's samples for `part` of a repaired piece, and the flags of those that were replaced
    /// or destriped.
    pub fn merge(&self, piece: &Piece, part: Window, recipe: &Recipe) -> (Samples, Vec<u8>) {
        let (all_bands, bands) = (self.header().shape.bands, self.bands().len());
        let mut merged = Samples::zeros(part.shape(all_bands), self.output.sample_type);
        let mut flags = vec![0; merged.shape().samples()];
        let (mut rounding, keeps_noise) = (Rounding::new(all_bands), recipe.keeps_noise());
        // Where a value is NaN, the stored sample stays.
        let mut values = vec![f64::NAN; part.cols * all_bands];
        for (line, flags) in part.blocks(1, part.cols).zip(flags.chunks_exact_mut(values.len())) {
            let spectra = values.chunks_exact_mut(all_bands).zip(flags.chunks_exact_mut(all_bands));
            for ((row, col), (values, flags)) in line.positions().zip(spectra) {
                let pixel = piece.window.index_of(row, col).expect("the part is inside");
                let only_fills = recipe.keep_observed || self.background.contains(row, col);
                let is_all_new = !only_fills && !keeps_noise && self.output.range.is_none();
                if is_all_new && bands == all_bands && !piece.changes.is_empty() {
                    self.take_whole(piece, pixel, values, flags);
                    continue;
                }
                for (index, &band) in self.bands().iter().enumerate() {
                    let at = pixel * bands + index;
                    let is_hole = piece.holes[at];
                    if !is_hole && !only_fills {
                        let change = piece.changes.get(at);
                        flags[band] = change.map_or(0, |change| change & (REPLACED | DESTRIPED));
                    }
                    let is_new = is_hole || flags[band] != 0 || !(only_fills || keeps_noise);
                    values[band] = match (is_new, self.output.range) {
                        (true, range) => {
                            let value = piece.observation.cube.values()[at];
                            let value = self.units.stored(index, value);
                            range.map_or(value, |range| value.clamp(range.min, range.max))
                        }
                        (false, Some(range)) if !only_fills => {
                            crossed_bound(piece.samples.get(pixel * all_bands + band), range)
                        }
                        (false, _) => f64::NAN,
                    };
                }
            }
            let mut samples =
                piece.samples.crop(line.within(piece.window)).cast(self.output.sample_type);
            rounding.store(&mut samples, &values, &self.output.no_data);
            merged.paste(line.row - part.row, 0, &samples);
        }
        (merged, flags)
    }

    /// The usual case, in which every band of a `pixel` is new. It has no branches, and so vectorises.
    fn take_whole(&self, piece: &Piece, pixel: usize, values: &mut [f64], flags: &mut [u8]) {
        let own = pixel * values.len()..(pixel + 1) * values.len();
        let changes = piece.changes[own.clone()].iter().zip(&piece.holes[own.clone()]);
        for (flag, (change, &is_hole)) in flags.iter_mut().zip(changes) {
            *flag = change & (u8::from(!is_hole) * (REPLACED | DESTRIPED));
        }
        self.units.store_spectrum(&piece.observation.cube.values()[own], values);
    }
}

/// The bound that `value` lies beyond, or NaN if it is within `range`.
fn crossed_bound(value: f64, range: ValueRange) -> f64 {
    let inside = value.clamp(range.min, range.max);
    if inside == value { f64::NAN } else { inside }
}
