//! From repaired values to the samples of the output.

use cubemend_cube::{Cube, NoData, Rounding, Samples, Window};
use cubemend_io::Header;

use super::{Piece, Scene};
use crate::options::Recipe;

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

    /// The output's samples for `part` of a piece, with `repaired` in the holes. The observed ones are
    /// replaced too, unless `keep_observed`.
    pub fn merge(
        &self,
        piece: &Piece,
        repaired: &Cube,
        part: Window,
        keep_observed: bool,
    ) -> Samples {
        let (all_bands, bands) = (self.header().shape.bands, self.bands().len());
        let mut merged = Samples::zeros(part.shape(all_bands), self.output.sample_type);
        let mut rounding = Rounding::new(all_bands);
        // Where a value is NaN, the stored sample stays.
        let mut values = vec![f64::NAN; part.cols * all_bands];
        for line in part.blocks(1, part.cols) {
            for ((row, col), target) in line.positions().zip(values.chunks_exact_mut(all_bands)) {
                let start = piece.window.index_of(row, col).expect("the part is inside") * bands;
                let whole = !keep_observed && !self.background.contains(row, col);
                let news = repaired.values()[start..].iter().zip(&piece.holes[start..]);
                for (index, (&band, (&value, &is_hole))) in
                    self.bands().iter().zip(news).enumerate()
                {
                    target[band] =
                        if whole | is_hole { self.units.stored(index, value) } else { f64::NAN };
                }
            }
            let mut samples =
                piece.samples.crop(line.within(piece.window)).cast(self.output.sample_type);
            rounding.store(&mut samples, &values, &self.output.no_data);
            merged.paste(line.row - part.row, 0, &samples);
        }
        merged
    }
}
