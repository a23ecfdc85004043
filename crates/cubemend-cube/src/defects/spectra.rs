//! Small measures of spectra, which both searches use.

/// Whether every band holds the same value, as in a dead, stuck or saturated pixel. With only a
/// few bands, that may just be grey.
pub fn is_flat(spectrum: &[f32]) -> bool {
    const FEWEST_BANDS: usize = 5;
    let mut values = spectrum.iter().filter(|value| !value.is_nan());
    let Some(first) = values.next() else { return false };
    let repeats = values.try_fold(1, |count, value| (value == first).then_some(count + 1));
    repeats.is_some_and(|count| count >= FEWEST_BANDS)
}

/// Sorts each band's values across `spectra`, none of which is NaN. Every step of the exchange
/// sort is one pass along two spectra, so it is vectorised.
pub fn sort_across(spectra: &mut [Vec<f32>]) {
    for round in 0..spectra.len() {
        for [lows, highs] in spectra[round % 2..].as_chunks_mut().0 {
            for (low, high) in lows.iter_mut().zip(highs) {
                (*low, *high) = if *low < *high { (*low, *high) } else { (*high, *low) };
            }
        }
    }
}

/// Puts `spectrum` into `target`, with `fallback` where it is missing.
pub fn copy_or(target: &mut [f32], spectrum: &[f32], fallback: &[f32]) {
    for ((target, &value), &fallback) in target.iter_mut().zip(spectrum).zip(fallback) {
        *target = if value.is_nan() { fallback } else { value };
    }
}

/// The value that the share `level` of `values` lies below; NaN if there are none.
pub fn quantile(values: &mut [f32], level: f32) -> f32 {
    match values.len() {
        0 => f32::NAN,
        count => *values.select_nth_unstable_by((level * count as f32) as usize, f32::total_cmp).1,
    }
}
