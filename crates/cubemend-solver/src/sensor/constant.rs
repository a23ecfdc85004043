//! Pixels that repeat each other exactly, and so hold no noise and no measurement.

use cubemend_compute::vectorised;
use cubemend_cube::Shape;

use crate::change::REPLACED;
use crate::spectral::{Pixel, Spectra};

use super::levels::AT_FLOOR;

/// A dead line is at most this wide, and at least this long. Anything else may be a shadow or a border.
const WIDEST_LINE: isize = 4;
const SHORTEST_LINE: u32 = 16;

/// Marks the pixels of each area of identical spectra that has room for a square of 3 × 3.
pub(super) fn mark_areas(spectra: &mut Spectra) {
    let pixels = 0..spectra.pixels.len();
    let twins = |spectra: &Spectra, pixel: usize| -> Vec<usize> {
        let is_same = |&other: &usize| spectra.spectrum(other) == spectra.spectrum(pixel);
        let around = Spectra::AROUND.into_iter().filter_map(|step| spectra.step(pixel, step));
        around.filter(|&other| spectra.pixels[other] != Pixel::Hole).filter(is_same).collect()
    };
    // One value rules out nearly every pixel, and costs far less than eight spectra.
    let may_be_inside = |&pixel: &usize| {
        let middle = spectra.shape().bands / 2;
        let repeats =
            |other: usize| spectra.spectrum(other)[middle] == spectra.spectrum(pixel)[middle];
        spectra.is_measured(pixel) && spectra.step(pixel, [0, 1]).is_some_and(repeats)
    };
    let mut found: Vec<usize> =
        pixels.filter(may_be_inside).filter(|&at| twins(spectra, at).len() == 8).collect();
    while let Some(pixel) = found.pop() {
        if spectra.is_measured(pixel) {
            spectra.pixels[pixel] = Pixel::Constant;
            found.extend(twins(spectra, pixel).into_iter().filter(|&at| spectra.is_measured(at)));
        }
    }
}

/// Takes out the thin rows and columns that are zero throughout in a band, between others that are not.
pub(super) fn mark_dead_lines(spectra: &mut Spectra) {
    let Shape { rows, cols, bands } = spectra.shape();
    // For each band of each row and each column, how many samples are observed, and how many are not zero.
    let mut counts = [rows, cols].map(|lines| vec![[0_u32; 2]; lines * bands]);
    for pixel in 0..spectra.pixels.len() {
        let [in_row, in_col] = &mut counts;
        let [row, col] = [pixel / cols * bands, pixel % cols * bands];
        let lines = in_row[row..].iter_mut().zip(&mut in_col[col..]);
        let samples = spectra.spectrum(pixel).iter().zip(spectra.flags(pixel));
        vectorised(
            #[inline(always)]
            || {
                for ((in_row, in_col), (&value, &flag)) in lines.zip(samples) {
                    let (observed, lit) = (u32::from(flag == 0), u32::from(value != 0.0));
                    *in_row = [in_row[0] + observed, in_row[1] + lit];
                    *in_col = [in_col[0] + observed, in_col[1] + lit];
                }
            },
        );
    }
    let dead = counts.map(|counts| {
        // How many dark lines there are beside one before a lit one, or before the tile ends.
        let width = |at: usize, sign: isize| {
            let beside = (1..=WIDEST_LINE)
                .map(|by| counts.get(at.checked_add_signed(sign * by * bands as isize)?));
            let (line, width) =
                beside.zip(0_isize..).find(|(line, _)| line.is_none_or(|it| it[1] > 0))?;
            line.is_none_or(|&[observed, lit]| 4 * lit >= 3 * observed)
                .then_some((width, line.is_some()))
        };
        let is_dead = |at: usize| {
            let sides = || width(at, -1).zip(width(at, 1));
            let is_thin =
                |((a, a_is_lit), (b, b_is_lit))| a + b < WIDEST_LINE && (a_is_lit || b_is_lit);
            counts[at][0] >= SHORTEST_LINE && counts[at][1] == 0 && sides().is_some_and(is_thin)
        };
        (0..counts.len()).map(is_dead).collect::<Vec<_>>()
    });
    if dead.iter().any(|lines| lines.contains(&true)) {
        spectra.edit(&[Pixel::Measured], |pixel, _, flags| {
            let lines =
                dead[0][pixel / cols * bands..].iter().zip(&dead[1][pixel % cols * bands..]);
            let stuck = flags
                .iter_mut()
                .zip(lines)
                .filter(|(flag, (row, col))| **flag == 0 && (**row || **col));
            stuck.for_each(|(flag, _)| *flag = REPLACED | AT_FLOOR);
        });
        spectra.find_holes();
    }
}
