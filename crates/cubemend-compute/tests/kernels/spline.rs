//! The spline through the observed pixels.

use cubemend_compute::{Device, spline};
use nalgebra::{DMatrix, DVector};

use crate::support::{Stack, check, devices, grid};

/// Checks the fill of `truth` where there is no `weight`, starting from rubbish there.
#[track_caller]
fn check_fill(truth: &Stack, weight: &Stack, tolerance: f64) {
    let is_seen = |[plane, row, col]: [usize; 3]| weight[[plane % weight.dims[0], row, col]] > 0.0;
    let given = Stack::from_fn(truth.dims, |at| if is_seen(at) { truth[at] } else { 1e3 });
    check(&devices(), truth, tolerance, |device| spline(given.on(device), &weight.on(device)));
}

#[test]
fn narrow_holes_get_the_minimiser_of_the_energy() {
    let dims @ [planes, rows, cols] = [10, 9, 11];
    let apart = |a: usize, b: usize| (a / cols).abs_diff(b / cols) + (a % cols).abs_diff(b % cols);
    let mut laplacian =
        DMatrix::from_fn(rows * cols, rows * cols, |a, b| -f64::from(apart(a, b) == 1));
    laplacian.set_diagonal(&-laplacian.column_sum());
    let energy = &laplacian * &laplacian + 0.3 * &laplacian;
    for masks in [1, planes] {
        let weight = Stack::from_fn([masks, rows, cols], |[plane, row, col]| {
            0.5 * f64::from(col != plane && row != 4)
        });
        let mut truth = Stack::noise(dims, 1);
        for plane in 0..planes {
            let holes: Vec<_> =
                grid(rows, cols).filter(|&[r, c]| weight[[plane % masks, r, c]] == 0.0).collect();
            let places: Vec<usize> = holes.iter().map(|[row, col]| row * cols + col).collect();
            holes.iter().for_each(|&[row, col]| truth[[plane, row, col]] = 0.0);
            let known =
                DVector::from_column_slice(&truth.values[plane * rows * cols..][..rows * cols]);
            let equations = energy.select_rows(&places);
            let best =
                equations.select_columns(&places).cholesky().unwrap().solve(&-(&equations * known));
            holes
                .iter()
                .zip(&best)
                .for_each(|(&[row, col], &value)| truth[[plane, row, col]] = value);
        }
        check_fill(&truth, &weight, 1e-3);
    }
}

#[test]
fn a_harmonic_surface_is_recovered_across_a_wide_hole() {
    let saddle = Stack::from_fn([1, 145, 131], |[_, y, x]| {
        (x as f64 * (y as f64 - 3.0) + y as f64) / 1000.0
    });
    let hole = |[_, row, col]: [usize; 3]| (9..33).contains(&row) && (11..38).contains(&col);
    check_fill(&saddle, &Stack::from_fn(saddle.dims, |at| f64::from(!hole(at))), 0.03);
}

#[test]
fn grids_too_large_for_one_workgroup_agree_with_the_twin() {
    let given = Stack::noise([2, 270, 251], 1);
    let is_hole = |[plane, row, col]: [usize; 3]| col % 9 == plane || (row < 40 && col > 200);
    let weight = Stack::from_fn(given.dims, |at| f64::from(!is_hole(at)));
    let cpu = Device::cpu();
    check_fill(&Stack::read(spline(given.on(&cpu), &weight.on(&cpu)), &cpu), &weight, 1e-3);
}

#[test]
fn one_pixel_fills_everything_and_none_leaves_zeros() {
    for (level, seen) in [(2.5, 1.0), (0.0, 0.0)] {
        let weight = Stack::from_fn([1, 13, 21], |at| seen * f64::from(at == [0, 7, 9]));
        check_fill(&weight.map(|_| level), &weight, 1e-5);
        let weight = Stack::from_fn([2, 1, 1], |_| seen);
        check_fill(&weight.map(|_| level), &weight, 1e-5);
    }
}
