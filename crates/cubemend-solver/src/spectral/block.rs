//! The block of a precision matrix that belongs to a few bands, ready to solve with.
//!
//! Where every pixel lacks other bands there is one for each, and a general library's overhead would be
//! most of the time.

use crate::linalg::{Matrix, dot};

/// The Cholesky factor L, row after row, with the inverse in place of each diagonal entry.
pub(super) struct Block {
    len: usize,
    factor: Vec<f64>,
}

impl Block {
    pub fn new(precision: &Matrix, bands: &[usize]) -> Self {
        /// Keeps the factor real where rounding has left the block indefinite.
        const LEAST_PIVOT: f64 = 1e-13;
        let (len, mut factor) = (bands.len(), vec![0.0; bands.len() * bands.len()]);
        for (row, &band) in bands.iter().enumerate() {
            let (done, own) = factor.split_at_mut(row * len);
            for (col, earlier) in done.chunks_exact(len).enumerate() {
                own[col] = (precision[(bands[col], band)] - dot(&own[..col], &earlier[..col]))
                    * earlier[col];
            }
            let whole = precision[(band, band)];
            own[row] =
                (whole - dot(&own[..row], &own[..row])).max(LEAST_PIVOT * whole).sqrt().recip();
        }
        Self { len, factor }
    }

    /// Multiplies `rows`, one of `width` entries for each band, by the inverse of the block.
    pub fn solve(&self, rows: &mut [f64], width: usize) {
        let subtract = |row: &mut [f64], share: f64, other: &[f64]| {
            row.iter_mut().zip(other).for_each(|(value, other)| *value -= share * other);
        };
        for (at, factor) in self.factor.chunks_exact(self.len).enumerate() {
            let (done, rest) = rows.split_at_mut(at * width);
            done.chunks_exact(width)
                .zip(factor)
                .for_each(|(other, &share)| subtract(rest, share, other));
            rest[..width].iter_mut().for_each(|value| *value *= factor[at]);
        }
        for (at, factor) in self.factor.chunks_exact(self.len).enumerate().rev() {
            let (rest, done) = rows.split_at_mut(at * width);
            done[..width].iter_mut().for_each(|value| *value *= factor[at]);
            rest.chunks_exact_mut(width)
                .zip(factor)
                .for_each(|(row, &share)| subtract(row, share, done));
        }
    }

    pub fn inverse(&self) -> Matrix {
        let mut inverse = Matrix::identity(self.len, self.len);
        self.solve(inverse.as_mut_slice(), self.len);
        inverse
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_inverts_its_block() {
        let root = Matrix::from_fn(9, 12, |i, j| ((i * i + 3 * j * (i + 1)) as f64).sin());
        let (precision, bands) = (&root * root.transpose(), [1, 2, 5, 8]);
        let wanted = precision.select_rows(&bands).select_columns(&bands).try_inverse().unwrap();
        assert!((Block::new(&precision, &bands).inverse() - wanted).norm() < 1e-9);
    }
}
