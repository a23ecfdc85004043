//! The kernels that work on spectra: projection, synthesis, gaps along the spectrum, rare residuals.

use cubemend_compute::{BandSource, Projection, bridge, resample, restore_rare, synthesise};
use nalgebra::{DMatrix, DVector};

use crate::support::{Stack, check, devices, grid};

/// Spectra in which the pixels of each row lack another share of their bands, from none to all.
fn with_gaps(dims: [usize; 3], seed: u64) -> Stack {
    let (values, dice) = (Stack::noise(dims, seed), Stack::noise(dims, seed + 1));
    let bars = [f64::INFINITY, 1.2, 0.0, -0.8, f64::NEG_INFINITY];
    Stack::from_fn(dims, |at| if dice[at] > bars[at[0] % 5] { f64::NAN } else { 3.0 * values[at] })
}

#[test]
fn projection_is_the_posterior_with_each_scores_own_prior_taken_out() {
    let devices = devices();
    for ([rows, cols, bands], rank) in
        [([5, 7, 23], 4), ([6, 1, 3], 3), ([5, 3, 1], 1), ([5, 2, 150], 70)]
    {
        let spectra = with_gaps([rows, cols, bands], 1);
        let mean = Stack::noise([1, 1, bands], 3);
        let noise = Stack::noise([1, 1, bands], 4).map(|value| 0.5 + value.abs());
        let variances = Stack::from_fn([1, 1, rank], |[_, _, k]| 30.0 / (k + 1) as f64);
        let basis =
            1.1 * DMatrix::from_vec(bands, rank, Stack::noise([1, bands, rank], 5).values).qr().q();

        let [mut scores, mut weight] =
            [(); 2].map(|()| Stack::from_fn([rank, rows, cols], |_| 0.0));
        for [row, col] in grid(rows, cols) {
            let seen: Vec<usize> =
                (0..bands).filter(|&b| !spectra[[row, col, b]].is_nan()).collect();
            let whitened =
                |b: &usize| (spectra[[row, col, *b]] - mean.values[*b]) / noise.values[*b];
            let (y, b) = (
                DVector::from_iterator(seen.len(), seen.iter().map(whitened)),
                basis.select_rows(&seen),
            );
            // To score k, the other scores are more noise: generalised least squares.
            for k in (0..rank).filter(|_| !seen.is_empty()) {
                let others =
                    DVector::from_fn(rank, |i, _| if i == k { 0.0 } else { variances.values[i] });
                let covariance = &b * DMatrix::from_diagonal(&others) * b.transpose()
                    + DMatrix::identity(y.len(), y.len());
                let filter = covariance.cholesky().unwrap().solve(&b.column(k));
                weight[[k, row, col]] = filter.dot(&b.column(k));
                scores[[k, row, col]] = filter.dot(&y) / weight[[k, row, col]].sqrt();
            }
        }
        let project = |device: &_| {
            let [mean, noise, variances] =
                [&mean, &noise, &variances].map(|it| it.on(device).flatten(0, 2));
            let basis = Stack::from_fn([1, bands, rank], |[_, b, k]| basis[(b, k)])
                .on(device)
                .squeeze_dim(0);
            Projection { mean, noise, basis, variances }.apply(&spectra.on(device))
        };
        check(&devices, &weight, 1e-4, |device| project(device).weight);
        // In units of their own standard errors.
        check(&devices, &scores, 5e-3, |device| {
            project(device).scores * project(device).weight.sqrt()
        });
    }
}

#[test]
fn synthesis_is_a_matrix_product_and_a_mean() {
    for ([rank, rows, cols], bands) in [([1, 1, 1], 1), ([7, 19, 31], 13)] {
        let (scores, loadings) =
            (Stack::noise([rank, rows, cols], 1), Stack::noise([1, rank, bands], 2));
        let mean = Stack::noise([1, 1, bands], 3);
        let wanted = Stack::from_fn([rows, cols, bands], |[row, col, b]| {
            mean.values[b]
                + (0..rank).map(|k| scores[[k, row, col]] * loadings[[0, k, b]]).sum::<f64>()
        });
        check(&devices(), &wanted, 1e-5, |device| {
            synthesise(
                &scores.on(device),
                &loadings.on(device).squeeze_dim(0),
                &mean.on(device).flatten(0, 2),
            )
        });
    }
}

const GAP: f64 = f64::NAN;

fn row<const N: usize>(spectra: &[[f64; N]]) -> Stack {
    Stack { dims: [1, spectra.len(), N], values: spectra.concat() }
}

#[test]
fn gaps_are_bridged_by_lines_and_ends_are_level() {
    let given = row(&[[GAP, 1.0, GAP, GAP, 7.0, GAP], [GAP; 6], [2.0, GAP, 0.0, 5.0, 1.0, 3.0]]);
    let wanted = row(&[[1.0, 1.0, 3.0, 5.0, 7.0, 7.0], [0.0; 6], [2.0, 1.0, 0.0, 5.0, 1.0, 3.0]]);
    check(&devices(), &wanted, 1e-6, |device| bridge(given.on(device).squeeze_dim(0)).unsqueeze());
}

#[test]
fn resampling_picks_and_interpolates_but_keeps_what_is_known() {
    let (given, known) = (row(&[[1.0, 5.0, 9.0], [2.0, 4.0, GAP]]), row(&[[8.0, GAP], [8.0, 7.0]]));
    let sources = [BandSource::Band(2), BandSource::Between([0, 1], 0.25)];
    for (known, last) in [(None, 2.5), (Some(&known), 7.0)] {
        check(&devices(), &row(&[[9.0, 2.0], [-1.0, last]]), 0.0, |device| {
            let result =
                resample(&given.on(device), &sources, known.map(|it| it.on(device)), device);
            result.clone().mask_fill(result.is_nan(), -1.0)
        });
    }
}

#[test]
fn a_residual_goes_back_as_far_as_its_pixel_or_a_window_is_significant() {
    for dims @ [rows, cols, bands] in [[70, 9, 12], [1, 30, 2], [5, 1, 7]] {
        let (repaired, noise) =
            (Stack::noise(dims, 1), Stack::from_fn([1, 1, bands], |[_, _, b]| 1.0 + b as f64));
        let (white, gaps) = (Stack::noise(dims, 2), Stack::noise(dims, 3));
        // A slab of signal across the twin's strips, and a few bright pixels.
        let signal = |[row, col, b]: [usize; 3]| match (row * cols + col) % 23 {
            3 => 4.0 * (-1.0_f64).powi(b as i32),
            _ => 1.6 * f64::from((30..35).contains(&row) && b > 5 || rows == 1 && col > 20),
        };
        let residual =
            Stack::from_fn(dims, |at| if gaps[at] > 1.5 { GAP } else { white[at] + signal(at) });
        let known = residual.map(|value| if value.is_nan() { 0.0 } else { value });
        let window = |at: [usize; 3]| {
            let [down, across, along] =
                [0, 1, 2].map(|axis| at[axis].saturating_sub(1)..(at[axis] + 2).min(dims[axis]));
            down.flat_map(move |r| across.clone().map(move |c| (r, c)))
                .flat_map(move |(r, c)| along.clone().map(move |b| [r, c, b]))
        };
        let z_window = Stack::from_fn(dims, |at| {
            window(at).map(|at| known[at]).sum::<f64>().abs() / (9.0 * bands.min(3) as f64).sqrt()
        });
        let shares = Stack::from_fn(dims, |at @ [row, col, _]| {
            let count =
                (0..bands).filter(|&b| !residual[[row, col, b]].is_nan()).count().max(1) as f64;
            let energy: f64 = (0..bands).map(|b| known[[row, col, b]].powi(2)).sum();
            let z_pixel =
                ((energy / count).cbrt() - 1.0 + 2.0 / (9.0 * count)) * (4.5 * count).sqrt();
            ((window(at).map(|at| z_window[at]).fold(z_pixel, f64::max) - 4.5) / 2.0)
                .clamp(0.0, 1.0)
        });
        assert!(shares.values.contains(&0.0) && shares.values.iter().any(|&share| share > 0.1));
        let observed = Stack::from_fn(dims, |at| repaired[at] + residual[at] * noise.values[at[2]]);
        check(
            &devices(),
            &shares.zip(&known, |share, residual| share * residual),
            0.03,
            |device| {
                let restored = restore_rare(
                    repaired.on(device),
                    &observed.on(device),
                    &noise.on(device).flatten(0, 2),
                );
                (restored - repaired.on(device)) / noise.on(device)
            },
        );
    }
}
