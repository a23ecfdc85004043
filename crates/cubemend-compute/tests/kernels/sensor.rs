//! The kernels of the sensor model: robust fits, outliers, stripes, photon noise and faint signals.

use burn::tensor::Tensor;
use cubemend_compute::{BandLevels, Device, Lines, Screen};
use cubemend_compute::{destabilise, radon, restore_faint, stabilise};
use nalgebra::{DMatrix, DVector};

use crate::support::{Stack, check, dct, devices, grid};

const DIMS: [usize; 3] = [11, 19, 61];
const VARIANCES: [f64; 3] = [400.0, 100.0, 25.0];
const SLOPE: f64 = 0.01;
/// The value of a dead sample, of a clipped one, and what stands for NaN in a comparison.
const DEAD: f64 = 0.0;
const CLIPPED: f64 = 900.0;
const GAP: f64 = -7.0;

fn mean(band: usize) -> f64 {
    200.0 + band as f64
}

fn noise(band: usize) -> f64 {
    1.0 + (band % 3) as f64 / 4.0
}

fn whitened(value: f64, band: usize) -> f64 {
    ((value - mean(band)) / noise(band)).clamp(-1e6, 1e6)
}

fn basis() -> DMatrix<f64> {
    let cosines = dct(DIMS[2]);
    DMatrix::from_fn(DIMS[2], VARIANCES.len(), |band, i| cosines[i][band])
}

fn screen(device: &Device) -> Screen {
    let levels = |band: usize| BandLevels {
        mean: mean(band) as f32,
        noise: noise(band) as f32,
        range: 40.0,
        threshold: 5.0,
        slope: SLOPE as f32,
        rails: [DEAD as f32, CLIPPED as f32],
        rail_thresholds: [0.0, 2.0],
    };
    let bands: Vec<_> = (0..DIMS[2]).map(levels).collect();
    Screen::new(&bands, basis().cast().as_slice(), &VARIANCES.map(|it| it as f32), 1e5, device)
}

fn is_stuck([row, col, _]: [usize; 3]) -> bool {
    col >= 14 && row < 6 || col == 9
}

/// Spectra of the model with all that can befall them, and the same with the faults missing.
fn spectra() -> [Stack; 2] {
    let (scores, white, basis) = (Stack::noise([3, 11, 19], 1), Stack::noise(DIMS, 2), basis());
    let sound = Stack::from_fn(DIMS, |at @ [row, col, band]| {
        let term = |i: usize| basis[(band, i)] * scores[[i, row, col]] * VARIANCES[i].sqrt();
        let feature = match at {
            [7, 2, _] => 12.0 * (-((band as f64 - 30.0) / 5.0).powi(2)).exp(),
            [8..=9, 5..=6, 20] => 20.0,
            _ => 0.0,
        };
        match at {
            [4, 4, _] | [7, 2, 28 | 32] | [5, _, 3..=6] => f64::NAN,
            [..=5, 14..19, _] => DEAD,
            _ => {
                let value = (0..3).map(term).sum::<f64>() + white[at].clamp(-2.0, 2.0) + feature;
                f64::from((mean(band) + noise(band) * value) as f32)
            }
        }
    });
    let fault = |at: [usize; 3]| match at {
        [0, 0, 0] | [5, 1, 40] | [10, 18, 56..61] => Some(sound[at] + 32.0),
        [2, 3, _] if at[2].is_multiple_of(12) => Some(sound[at] - 64.0),
        [1, 7, 9] => Some(1e12),
        [_, 9, _] | [_, 11..=12, 50] => Some(DEAD),
        [8..=9, 15..=16, 10..=25] => Some(CLIPPED),
        _ => None,
    };
    [
        Stack::from_fn(DIMS, |at| fault(at).unwrap_or(sound[at])),
        Stack::from_fn(DIMS, |at| fault(at).map_or(sound[at], |_| f64::NAN)),
    ]
}

fn has_scene(given: &Stack, [row, col]: [usize; 2]) -> bool {
    !is_stuck([row, col, 0]) && !given[[row, col, 0]].is_nan()
}

fn without_nan(values: Tensor<3>) -> Tensor<3> {
    values.clone().mask_fill(values.is_nan(), GAP)
}

fn gapped(values: &Stack) -> Stack {
    values.map(|value| if value.is_nan() { GAP } else { value })
}

#[test]
fn a_robust_fit_is_the_posterior_given_the_sound_samples() {
    let ([given, kept], basis) = (spectra(), basis());
    // Those with a true feature are fitted without its peak.
    let is_plain = |at| has_scene(&given, at) && !matches!(at, [7, 2] | [8..=9, 5..=6]);
    let plain = Stack::from_fn([1, 11, 19], |[_, row, col]| is_plain([row, col]).into());
    let mut wanted = Stack::from_fn([3, 11, 19], |_| 0.0);
    for [row, col] in grid(11, 19).filter(|&at| is_plain(at)) {
        let used: Vec<_> = (0..DIMS[2]).filter(|&band| !kept[[row, col, band]].is_nan()).collect();
        let y =
            DVector::from_fn(used.len(), |at, _| whitened(kept[[row, col, used[at]]], used[at]));
        let (rows, prior) =
            (basis.select_rows(&used), DVector::from(VARIANCES.map(f64::recip).to_vec()));
        let system = rows.tr_mul(&rows) + DMatrix::from_diagonal(&prior);
        let scores = system.cholesky().unwrap().solve(&rows.tr_mul(&y));
        (0..3).for_each(|i| wanted[[i, row, col]] = scores[i]);
    }
    check(&devices(), &wanted, 1e-3, |device| {
        screen(device).fit(&given.on(device)).scores(3) * plain.on(device)
    });
}

#[test]
fn so_it_is_at_full_rank_with_hundreds_of_bands_and_many_missing() {
    let (rank, bands) = (Screen::MAX_RANK, 425);
    let cosines = dct(bands);
    let basis = DMatrix::from_fn(bands, rank, |band, i| cosines[i][band]);
    let scores = Stack::noise([rank, 1, 3], 4).map(|score| 5.0 * score);
    let given = Stack::from_fn([1, 3, bands], |[_, col, band]| match (band + col) % 3 {
        0 => f64::NAN,
        _ => (0..rank).map(|i| basis[(band, i)] * scores[[i, 0, col]]).sum(),
    });
    // Without noise and with so weak a prior, the posterior is the truth.
    check(&devices(), &scores, 1e-3, |device| {
        let levels = BandLevels {
            mean: 0.0,
            noise: 1.0,
            range: 40.0,
            threshold: 5.0,
            slope: 0.0,
            rails: [-CLIPPED as f32, CLIPPED as f32],
            rail_thresholds: [0.0; 2],
        };
        let (basis, variances) = (basis.clone().cast(), vec![1e6; rank]);
        let screen = Screen::new(&vec![levels; bands], basis.as_slice(), &variances, 1e5, device);
        screen.fit(&given.on(device)).scores(rank)
    });
}

#[test]
fn faults_are_rejected_but_not_a_broad_feature_a_shared_one_or_a_border() {
    let [given, kept] = spectra();
    check(&devices(), &gapped(&kept), 0.0, |device| {
        let (screen, given) = (screen(device), given.on(device));
        without_nan(screen.reject(&given, &screen.fit(&given)))
    });
}

fn estimate() -> Stack {
    let wander = Stack::noise(DIMS, 3);
    Stack::from_fn(DIMS, |at| f64::from((mean(at[2]) + 2.0 * wander[at]) as f32))
}

#[test]
fn band_sums_are_the_sums_that_they_are_named_for() {
    let ([given, kept], estimate) = (spectra(), estimate());
    let counts = |at @ [row, col, band]: [usize; 3]| {
        row < 11 && col < 19 && band < 61 && has_scene(&given, [row, col]) && !kept[at].is_nan()
    };
    let pair = |at: [usize; 3]| [&kept, &estimate].map(|cube| whitened(cube[at], at[2]));
    let clipped = |at| if counts(at) { (pair(at)[0] - pair(at)[1]).clamp(-6.0, 6.0) } else { 0.0 };
    let term = |sum: usize, at @ [row, col, band]: [usize; 3]| {
        let ([y, x], r) = (pair(at), clipped(at));
        let spread = ((1.0 + SLOPE * y).sqrt() + (1.0 + SLOPE * x).sqrt()) / 2.0;
        let distance = (y - x).abs() / spread;
        let is_rejected = kept[at].is_nan() && !given[at].is_nan();
        match sum {
            13 | 14 => (is_rejected && [DEAD, CLIPPED].contains(&given[at]) == (sum == 14)).into(),
            _ if !counts(at) => 0.0,
            ..6 => [1.0, y - x, distance.sqrt(), x, x * x, r * r * x][sum],
            11 | 12 => f64::from(distance < 2.0) * [1.0, distance.sqrt()][sum - 11],
            6..9 => r * clipped([row, col, band + sum - 6]),
            _ => r * clipped([row + 10 - sum, col + sum - 9, band]),
        }
    };
    let wanted = Stack::from_fn([1, 15, 61], |[_, sum, band]| {
        grid(11, 19).map(|[row, col]| term(sum, [row, col, band])).sum()
    });
    check(&devices(), &wanted, 0.02, |device| {
        let (screen, cubes) = (screen(device), [&given, &kept, &estimate].map(|it| it.on(device)));
        screen.band_sums(cubes.each_ref(), &screen.fit(&cubes[0])).unsqueeze()
    });
}

fn families() -> [Lines; 2] {
    [
        Lines { along_rows: false, shifts: (0..11).map(|row| row / 3).collect() },
        Lines { along_rows: true, shifts: (0..19).map(|col| (18 - col) / 4).collect() },
    ]
}

fn line_of(lines: &Lines, [row, col]: [usize; 2]) -> usize {
    if lines.along_rows { row + lines.shifts[col] } else { col + lines.shifts[row] }
}

#[test]
fn line_sums_are_weighted_by_the_distance_from_the_lines_own_level() {
    let ([given, _], estimate) = (spectra(), estimate());
    let given = given.map(|value| if value == 1e12 { 300.0 } else { value });
    for lines in families() {
        let wanted = Stack::from_fn([lines.count([11, 19]), 8, 61], |[line, sum, band]| {
            let own =
                grid(11, 19).filter(|&at| line_of(&lines, at) == line && has_scene(&given, at));
            let pairs = own.map(|[row, col]| {
                (given[[row, col, band]], whitened(estimate[[row, col, band]], band))
            });
            if sum >= 6 {
                return pairs.map(|(_, x)| [1.0, x][sum - 6]).sum();
            }
            let measured = pairs.filter(|(y, _)| !y.is_nan() && ![DEAD, CLIPPED].contains(y));
            let pairs: Vec<_> = measured.map(|(y, x)| (whitened(y, band) - x, x)).collect();
            let total = |centre: Option<f64>, sum: usize| -> f64 {
                let weight = |r: f64| centre.map_or(1.0, |it| 1.0 / (1.0 + (r - it).powi(2) / 9.0));
                pairs.iter().map(|&(r, x)| weight(r) * [1.0, r, x, x * x, r * x, r * r][sum]).sum()
            };
            total((0..5).fold(None, |centre, _| Some(total(centre, 1) / total(centre, 0))), sum)
        });
        check(&devices(), &wanted, 0.02, |device| {
            let (screen, cubes) = (screen(device), [&given, &estimate].map(|it| it.on(device)));
            screen.line_sums(cubes.each_ref(), &screen.fit(&cubes[0]), &lines)
        });
    }
}

#[test]
fn destriping_undoes_each_lines_gain_and_offset_except_at_a_rail() {
    let [_, given] = spectra();
    for lines in families() {
        let offsets = Stack::noise([1, lines.count([11, 19]), 61], 4);
        let gains = Stack::noise(offsets.dims, 5).map(|value| 1.0 + value / 8.0);
        let wanted = Stack::from_fn(DIMS, |at @ [row, col, band]| {
            let element = [0, line_of(&lines, [row, col]), band];
            if given[at] == DEAD { DEAD } else { (given[at] - offsets[element]) / gains[element] }
        });
        check(&devices(), &gapped(&wanted), 1e-3, |device| {
            let tables = [&offsets, &gains].map(|it| it.values.iter().map(|&v| v as f32).collect());
            without_nan(screen(device).destripe(given.on(device), &lines, tables))
        });
    }
}

#[test]
fn radon_adds_up_the_squared_sums_along_lines() {
    let image = Stack::noise([11, 19, 8], 6);
    let families = [vec![0; 11], (0..11).collect(), (0..11).map(|row| (10 - row) / 3).collect()];
    let wanted = Stack::from_fn([1, 1, 3], |[_, _, family]| {
        let sum = |[line, channel]: [usize; 2]| -> f64 {
            let own = grid(11, 19).filter(|&[row, col]| col + families[family][row] == line);
            own.map(|[row, col]| image[[row, col, channel]]).sum()
        };
        grid(30, 8).map(|at| sum(at).powi(2)).sum()
    });
    check(&devices(), &wanted, 0.01, |device| {
        radon(&image.on(device), &families, device).unsqueeze()
    });
}

#[test]
fn counts_get_unit_noise_and_their_mean_comes_back() {
    const GAIN: f32 = 0.25;
    let counts = Stack::from_fn([1, 1, 200], |[_, _, count]| count as f64);
    let roots = counts.map(|count| 2.0 * (count + 0.375).sqrt());
    let values = counts.map(|count| f64::from(GAIN) * count - 3.0);
    check(&devices(), &roots, 1e-4, |device| stabilise(values.on(device), GAIN, 3.0));

    let rates = Stack { dims: [1, 1, 5], values: vec![0.0, 0.2, 1.0, 5.0, 60.0] };
    let means = rates.map(|rate| {
        let chance = |count: usize| (1..=count).fold((-rate).exp(), |p, k| p * rate / k as f64);
        roots.values.iter().enumerate().map(|(count, root)| chance(count) * root).sum()
    });
    let wanted = rates.map(|rate| f64::from(GAIN) * rate - 3.0);
    check(&devices(), &wanted, 0.005, |device| destabilise(means.on(device), GAIN, 3.0));
}

#[test]
fn a_faint_patch_gets_its_local_mean_back() {
    let (dims, cells) = ([21, 19, 33], [11, 10, 17]);
    let (repaired, white) = (Stack::noise(dims, 1), Stack::noise(dims, 2));
    let residual = Stack::from_fn(dims, |at| match at {
        [_, 7, 20..33] => f64::NAN,
        [3..11, 10..18, 24..33] => white[at] - 0.6,
        _ => white[at],
    });
    let all = |[rows, cols, bands]: [usize; 3]| {
        grid(rows, cols).flat_map(move |[row, col]| (0..bands).map(move |band| [row, col, band]))
    };
    let mut sums = Stack::from_fn(cells, |_| 0.0);
    all(dims)
        .filter(|&at| !residual[at].is_nan())
        .for_each(|at| sums[at.map(|it| it / 2)] += residual[at]);
    let mut shares = Stack::from_fn(cells, |_| 0.0);
    for corner in all(cells.map(|len| len - 3)) {
        let window = || all([4; 3]).map(|by| [0, 1, 2].map(|axis| corner[axis] + by[axis]));
        let z = window().map(|at| sums[at]).sum::<f64>().abs() / 512_f64.sqrt();
        window().for_each(|at| shares[at] = shares[at].max(((z - 4.5) / 2.0).min(1.0)));
    }
    assert!(shares.values.contains(&0.0) && shares.values.contains(&1.0));
    let added = Stack::from_fn(cells, |cell| {
        let weight = |other: [usize; 3]| -> f64 {
            (0..3)
                .map(|axis| 2_usize.saturating_sub(other[axis].abs_diff(cell[axis])) as f64 / 4.0)
                .product()
        };
        shares[cell] * all(cells).map(|other| weight(other) * sums[other] / 8.0).sum::<f64>()
    });
    let observed = Stack::from_fn(dims, |at| repaired[at] + residual[at] * noise(at[2]));
    let wanted =
        Stack::from_fn(dims, |at| repaired[at] + added[at.map(|it| it / 2)] * noise(at[2]));
    check(&devices(), &wanted, 1e-4, |device| {
        let levels = Stack::from_fn([1, 1, 33], |at| noise(at[2])).on(device).flatten(0, 2);
        restore_faint(repaired.on(device), &observed.on(device), &levels, device).unwrap()
    });
}
