//! Non-local Bayes, against its formula.

use cubemend_compute::NlBayes;
use nalgebra::{DMatrix, DVector};

use crate::support::{Stack, check, devices, grid, starts};

/// Each group is the 80 nearest patches within 12 pixels, of which 32 are estimated. A reference
/// with no hole takes every other turn.
fn reference(noisy: &Stack, pilot: &Stack, seen: &Stack, sigma: f64, turn: usize) -> Stack {
    let [planes, rows, cols] = noisy.dims;
    let places = |[top, left]: [usize; 2]| {
        grid(planes, 16).map(move |[plane, at]| [plane, top + at / 4, left + at % 4])
    };
    let patch = |image: &Stack, corner| {
        DVector::from_iterator(16 * planes, places(corner).map(|at| image[at]))
    };
    let members = ((rows - 3).min(13) * (cols - 3).min(13)).min(80);
    let [mut sums, mut counts] = [(); 2].map(|()| noisy.map(|_| 0.0));
    for own in starts(rows, 4, 4)
        .into_iter()
        .flat_map(|top| starts(cols, 4, 4).into_iter().map(move |left| [top, left]))
    {
        let is_its_turn = (own[0].div_ceil(4) + own[1].div_ceil(4) + turn).is_multiple_of(2);
        if !is_its_turn && places(own).all(|[_, row, col]| seen[[0, row, col]] > 0.0) {
            continue;
        }
        let mut group: Vec<_> = grid(rows - 3, cols - 3)
            .filter(|at| at[0].abs_diff(own[0]).max(at[1].abs_diff(own[1])) <= 12)
            .collect();
        // The kernels rank by the distance's 13 leading bits, and then by the place.
        group.sort_by_cached_key(|&at| {
            ((patch(pilot, at) - patch(pilot, own)).norm_squared() as f32).to_bits() >> 10
        });
        let patches = DMatrix::from_columns(
            &group[..members].iter().map(|&at| patch(pilot, at)).collect::<Vec<_>>(),
        );
        let mean = patches.column_mean();
        let mut covariance =
            &patches * patches.transpose() / members as f64 - &mean * mean.transpose();
        let ridge = 0.02 * sigma * sigma + 0.001 * covariance.trace() / 64.0;
        covariance.set_diagonal(&covariance.diagonal().add_scalar(ridge));
        for &corner in &group[..members.min(32)] {
            let is_seen = |&(_, [_, row, col]): &(usize, [usize; 3])| seen[[0, row, col]] > 0.0;
            let o: Vec<usize> =
                places(corner).enumerate().filter(is_seen).map(|(index, _)| index).collect();
            let system = covariance.select_rows(&o).select_columns(&o)
                + DMatrix::identity(o.len(), o.len()) * sigma * sigma;
            let weights =
                system.cholesky().unwrap().solve(&(patch(noisy, corner) - &mean).select_rows(&o));
            for (at, value) in
                places(corner).zip(&(&mean + covariance.select_columns(&o) * weights))
            {
                sums[at] += value;
                counts[at] += 1.0;
            }
        }
    }
    Stack::from_fn(sums.dims, |at| if counts[at] > 0.0 { sums[at] / counts[at] } else { pilot[at] })
}

#[test]
fn agrees_with_the_conditional_mean_of_each_group() {
    let devices = devices();
    for (dims @ [_, rows, cols], sigma, turn) in
        [([4, 37, 10], 0.8, 0), ([2, 5, 31], 0.01, 3), ([1, 4, 4], 1.0, 1)]
    {
        // In quarters, so that every distance is exact and no rounding can change a group.
        let pilot = Stack::noisy_scene(dims, 1).map(|value| (4.0 * value).round() / 4.0);
        let seen = Stack::from_fn([1, rows, cols], |[_, row, col]| {
            f64::from(col != 2 && (row < 30 || col > 5) && (col < 20 || (row + col) % 3 == 0))
        });
        let noisy = Stack::noisy_scene(dims, 2);
        let given =
            Stack::from_fn(dims, |at| if seen[[0, at[1], at[2]]] > 0.0 { noisy[at] } else { 1e4 });
        check(&devices, &reference(&noisy, &pilot, &seen, sigma, turn), 0.01, |device| {
            NlBayes::new(pilot.on(device), seen.on(device), turn)
                .apply(given.on(device), sigma as f32)
        });
    }
}
