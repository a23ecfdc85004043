//! Soft-thresholding, Wiener shrinkage, box sums, and the updates and residuals of ADMM.

use cubemend_compute::{
    DataTerm, Device, Relaxation, Split, Threshold, blend_holes, box_sum, shrink, soft_threshold,
    squared_distances, update_multiplier, wiener, x_update,
};

use crate::support::{SIZES, Stack, check, devices, grid};

pub fn soft(value: f64, threshold: Threshold) -> f64 {
    let by = match threshold {
        Threshold::Uniform(level) => f64::from(level),
        Threshold::Reweighted(level) => f64::from(level).powi(2) / value.abs(),
    };
    if value.abs() > by { value - by * value.signum() } else { 0.0 }
}

#[test]
fn soft_thresholding_follows_its_equation() {
    let devices = devices();
    for dims in SIZES {
        // Some are exactly zero.
        let values = Stack::noise(dims, 1).map(|value| if value > 1.5 { 0.0 } else { value });
        for threshold in
            [0.0, 0.7].into_iter().flat_map(|t| [Threshold::Uniform(t), Threshold::Reweighted(t)])
        {
            let wanted = values.map(|value| soft(value, threshold));
            check(&devices, &wanted, 1e-6, |device| soft_threshold(values.on(device), threshold));
        }
    }
}

#[test]
fn wiener_shrinkage_follows_its_equation() {
    let devices = devices();
    for dims in SIZES {
        let (values, pilot) = (Stack::noise(dims, 1), Stack::noise(dims, 2).map(|p| p.max(0.0)));
        for sigma in [0.0, 0.5_f32] {
            let gain =
                |p: f64| if p == 0.0 { 0.0 } else { p * p / (p * p + f64::from(sigma * sigma)) };
            let wanted = values.zip(&pilot, |value, p| value * gain(p));
            check(&devices, &wanted, 1e-6, |device| {
                wiener(values.on(device), &pilot.on(device), sigma)
            });
        }
    }
}

#[test]
fn only_the_holes_are_blended() {
    let devices = devices();
    for dims @ [_, rows, cols] in SIZES {
        let [own, other] = [1, 2].map(|seed| Stack::noise(dims, seed));
        let seen = Stack::noise([1, rows, cols], 3).map(|it| f64::from(it > 0.0));
        let wanted = Stack::from_fn(dims, |at @ [_, row, col]| match seen[[0, row, col]] > 0.0 {
            true => own[at],
            false => 0.75 * own[at] + 0.25 * other[at],
        });
        check(&devices, &wanted, 1e-6, |device| {
            blend_holes(&own.on(device), &other.on(device), &seen.on(device), 0.25)
        });
    }
}

#[test]
fn each_plane_loses_its_share_up_to_the_threshold() {
    let devices = devices();
    for dims in SIZES {
        let values = Stack::noise(dims, 1);
        let shares = Stack::from_fn([dims[0], 1, 1], |[plane, ..]| 1.0 / (plane + 1) as f64);
        let wanted = Stack::from_fn(dims, |at| {
            values[at] - (values[at].abs() * shares[[at[0], 0, 0]]).min(0.5).copysign(values[at])
        });
        check(&devices, &wanted, 1e-6, |device| {
            shrink(values.on(device), &shares.on(device).flatten(0, 2), 0.5)
        });
    }
}

#[test]
fn a_multiplier_ascends_by_its_residual() {
    let devices = devices();
    for dims in SIZES {
        let [x, estimate, multiplier, last] = [1, 2, 3, 4].map(|seed| Stack::noise(dims, seed));
        let relaxed = last.zip(&estimate, |last, estimate| last + 1.5 * (estimate - last));
        let wanted = Stack::from_fn(dims, |at| multiplier[at] + 0.75 * (x[at] - relaxed[at]));
        check(&devices, &wanted, 2e-6, |device| {
            let split = split(&estimate, &multiplier, 0.75, device);
            let relaxation = Relaxation { last: &last.on(device), alpha: 1.5 };
            update_multiplier(split, &x.on(device), relaxation).multiplier
        });
    }
}

#[test]
fn distances_add_up_every_sample_once() {
    let devices = devices();
    for dims in SIZES.into_iter().chain([[3, 61, 47]]) {
        let [x, others @ ..] = [1, 2, 3, 4].map(|seed| Stack::noise(dims, seed));
        let count = x.values.len() as f64;
        let wanted = Stack::from_fn([1, 1, 3], |[.., other]| {
            x.zip(&others[other], |a, b| (a - b).powi(2) / count).values.iter().sum()
        });
        check(&devices, &wanted, 1e-5, |device| {
            let others = others.each_ref().map(|it| it.on(device));
            (squared_distances(&x.on(device), others.each_ref()).sum_dim(0) / count)
                .unsqueeze::<3>()
        });
    }
}

#[test]
fn a_box_sum_counts_the_pixels_that_are_there() {
    let devices = devices();
    for dims @ [_, rows, cols] in [[1, 1, 1], [2, 3, 17], [3, 14, 9]] {
        let values = Stack::noise(dims, 1);
        for reach in [0, 1, 4] {
            let wanted = Stack::from_fn(dims, |[plane, row, col]| {
                let is_near = |&[r, c]: &[usize; 2]| r.abs_diff(row).max(c.abs_diff(col)) <= reach;
                grid(rows, cols).filter(is_near).map(|[r, c]| values[[plane, r, c]]).sum()
            });
            check(&devices, &wanted, 1e-5, |device| box_sum(values.on(device), reach));
        }
    }
}

fn split(estimate: &Stack, multiplier: &Stack, mu: f64, device: &Device) -> Split {
    Split { estimate: estimate.on(device), multiplier: multiplier.on(device), mu: mu as f32 }
}

#[test]
fn the_x_update_zeroes_the_gradient_of_its_objective() {
    let (devices, gamma, mu) = (devices(), 1.5, [0.75, 2.25]);
    for dims in SIZES {
        let [y, s, u, lambda_s, lambda_u] = [1, 2, 3, 4, 5].map(|seed| Stack::noise(dims, seed));
        let last = Stack::noise(dims, 7);
        let mask = Stack::noise(dims, 6).map(|value| value.clamp(0.0, 1.0));
        let objective = |at: [usize; 3], x: f64| {
            let tie = |estimate: f64, lambda: f64, mu: f64| {
                let e = last[at] + 1.5 * (estimate - last[at]);
                lambda * (x - e) + mu / 2.0 * (x - e).powi(2)
            };
            gamma / 2.0 * mask[at] * (y[at] - x).powi(2)
                + tie(s[at], lambda_s[at], mu[0])
                + tie(u[at], lambda_u[at], mu[1])
        };
        // A central difference is exact for a parabola.
        let gradient = |at, x: f64| (objective(at, x + 1.0) - objective(at, x - 1.0)) / 2.0;
        let update = |device: &Device| {
            let data =
                DataTerm { observed: y.on(device), weight: mask.on(device), gamma: gamma as f32 };
            let (sparse, prior) =
                (split(&s, &lambda_s, mu[0], device), split(&u, &lambda_u, mu[1], device));
            x_update(&data, &sparse, &prior, Relaxation { last: &last.on(device), alpha: 1.5 })
        };
        for device in &devices {
            let x = Stack::read(update(device), device);
            let slopes = Stack::from_fn(dims, |at| gradient(at, x[at]));
            slopes.assert_near(&x.map(|_| 0.0), 1e-5, &format!("the gradient on {device}"));
        }
        let root = |at| gradient(at, 0.0) / (gradient(at, 0.0) - gradient(at, 1.0));
        check(&devices, &Stack::from_fn(dims, root), 2e-6, update);
    }
}
