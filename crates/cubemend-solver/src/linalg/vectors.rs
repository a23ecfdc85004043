//! Operations on spectra. Long ones get the widest vector instructions that the processor has.

use std::ops::{Add, Mul};

use cubemend_compute::vectorised;

/// From this length on, wider instructions repay the call that chooses them.
const LONG: usize = 48;

pub(crate) trait Number: Copy + Default + Add<Output = Self> + Mul<Output = Self> {}

impl Number for f32 {}
impl Number for f64 {}

/// The dot product, added up in lanes so that it vectorises.
#[inline(always)]
pub(crate) fn dot<T: Number>(a: &[T], b: &[T]) -> T {
    if a.len() < LONG {
        return finish_dot([T::default(); 8], a, b);
    }
    vectorised(
        #[inline(always)]
        || {
            let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
            let wide = add_products([T::default(); 32], a, b);
            let fold = |at: usize| (wide[at] + wide[at + 16]) + (wide[at + 8] + wide[at + 24]);
            finish_dot(std::array::from_fn(fold), a_rest, b_rest)
        },
    )
}

#[inline(always)]
fn finish_dot<T: Number>(lanes: [T; 8], a: &[T], b: &[T]) -> T {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    let rest = a_rest.iter().zip(b_rest).fold(T::default(), |sum, (&a, &b)| sum + a * b);
    let [a, b, c, d, e, f, g, h] = add_products(lanes, a, b);
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}

#[inline(always)]
fn add_products<T: Number, const N: usize>(
    mut lanes: [T; N],
    a: &[[T; N]],
    b: &[[T; N]],
) -> [T; N] {
    for (a, b) in a.iter().zip(b) {
        for lane in 0..N {
            lanes[lane] = lanes[lane] + a[lane] * b[lane];
        }
    }
    lanes
}

/// The sum, added up in lanes likewise.
pub(crate) fn sum(values: &[f32]) -> f32 {
    let ((runs, rest), mut lanes) = (values.as_chunks::<16>(), [0.0; 16]);
    runs.iter().for_each(|run| add_each(&mut lanes, 1.0, run));
    lanes.iter().chain(rest).sum()
}

/// `sums` += `factor` · `values`.
#[inline(always)]
pub(crate) fn add_scaled<T: Number>(sums: &mut [T], factor: T, values: &[T]) {
    if values.len() < LONG {
        return add_each(sums, factor, values);
    }
    vectorised(
        #[inline(always)]
        move || add_each(sums, factor, values),
    );
}

#[inline(always)]
fn add_each<T: Number>(sums: &mut [T], factor: T, values: &[T]) {
    for (sum, &value) in sums.iter_mut().zip(values) {
        *sum = *sum + factor * value;
    }
}

#[test]
fn sums_take_every_term_at_any_length() {
    for len in (0..140).map(f64::from) {
        let (twos, numbers) =
            (vec![2.0; len as usize], Vec::from_iter((0..len as u32).map(f64::from)));
        assert_eq!(sum(&vec![2.0; len as usize]), 2.0 * len as f32);
        assert_eq!(dot(&twos, &numbers), len * (len - 1.0));
    }
}
