//! The stripes that all lines have a little of: a Wiener filter across the lines and the bands.
//!
//! The mean steps are D = Δt + e. The stripes t are independent from line to line, so their steps go up
//! and down again; the scene's steps e do not. Between bands, the covariance of each is a sum of parts:
//! independent, smooth, or the same in all. The weights of the parts are found by maximum likelihood,
//! and a part of the stripes is dropped unless the steps show far more of it than the control does.

use super::sparse::sharpen;
use super::steps::Steps;
use crate::linalg::{self, Matrix, Vector, scale_columns, scale_rows};

/// The widths of the smooth parts, as shares of the spectrum. The last is the same in all bands.
const WIDTHS: [f64; 4] = [0.015, 0.05, 0.15, 1e3];
/// The scene's strongest components, whose errors are fitted too.
const LEADING: usize = 8;
const ROUNDS: usize = 10;
/// How many times the control's energy a part of the stripes must have. It fades in from there on.
const LEAST_EXCESS: f64 = 3.0;
/// A single band must have this many times, as there are many. So must some part, or there are no stripes.
const SURE_EXCESS: f64 = 5.0;
/// If the usual band has this many times, that bar begins to fall.
const USUAL_EXCESS: f64 = 2.0;
/// The most that the stripes of neighbouring lines may be correlated.
const MOST_ALIKE: f64 = 0.4;
/// With few lines the control may be small by chance, so with this many it takes twice the excess.
const FEW_LINES: f64 = 32.0;
/// Each gap has a scale of its own, with so many degrees of freedom. A road then bends nothing.
const FREEDOM: f64 = 4.0;

/// The errors of the mean steps in a run of bands, as the scene's pixels and the control show them.
pub(super) struct Errors {
    /// The principal components of a mean of the weight 1, strongest first, each times its size.
    pub loadings: Matrix,
    /// The inverse.
    pub whitening: Matrix,
}

/// The weights of the parts of the two covariances.
struct Parts {
    /// Of the stripes: independent in each band, and for each smooth kernel.
    independent: Vector,
    smooth: Vec<f64>,
    /// Of the scene: the same two, and factors on its leading components.
    scene_independent: Vector,
    scene_smooth: Vec<f64>,
    leading: Vec<f64>,
    /// For each gap, the variance of its error, as a multiple of the scene's covariance.
    variances: Vec<f64>,
}

/// The basis in which both covariances are diagonal: the scene's is 1.
struct Basis {
    /// From bands to components.
    analysis: Matrix,
    /// The stripes' variance in each component.
    variances: Vec<f64>,
}

impl Errors {
    /// From the `covariance` of `samples` single steps, and the control of `steps`.
    pub fn new(covariance: Matrix, samples: f64, steps: &Steps) -> Self {
        let (values, vectors) = linalg::eigen(covariance);
        let values: Vec<f64> =
            values.iter().map(|value| value.max(1e-9 * values[0]).max(1e-12)).collect();
        let shrunk = linalg::shrink_eigenvalues(
            &values,
            values.len(),
            samples.max(2.0 * values.len() as f64),
        );
        let control = vectors.transpose() * &steps.control;
        let variances: Vec<f64> =
            (0..values.len()).map(|at| shrunk[at].max(steps.mean_square(&control, at))).collect();
        // The mean of a line's noise is a stripe like any other, so only the rest of it is an error. That
        // shows in the control, whose steps come back at the next line as far as they are noise.
        let white = control
            .map_with_location(|at, gap, it| it * (steps.weights[gap] / variances[at]).sqrt());
        let gaps = steps.weights.len();
        let next = white.columns(0, gaps - 1).dot(&white.columns(1, gaps - 1))
            / white.norm_squared().max(1e-300);
        let share = (1.0 + 2.0 * next).clamp(0.2, 1.0);
        let sizes: Vec<f64> = variances.iter().map(|variance| (share * variance).sqrt()).collect();
        let whitening = scale_columns(&vectors, |at| sizes[at].recip()).transpose();
        Self { loadings: scale_columns(&vectors, |at| sizes[at]), whitening }
    }

    pub fn leading(&self) -> usize {
        LEADING.min(self.loadings.ncols())
    }

    /// Whether a component stands out of the noise, which the weaker ones show. One that does not has no
    /// scene in it, and an error that was fitted to it would take up the strongest stripes.
    fn has_scene(&self, component: usize) -> bool {
        let variance = |at: usize| self.loadings.column(at).norm_squared();
        self.loadings.ncols() <= 2 * LEADING || variance(component) > 2.0 * variance(2 * LEADING)
    }
}

impl Steps {
    /// How many gaps have any pair.
    pub fn count(&self) -> f64 {
        self.weights.iter().filter(|&&weight| weight > 0.0).count() as f64
    }

    /// Of each gap's error, as a multiple of that of a gap of the weight 1.
    fn variances(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight.recip()).collect()
    }

    /// The changes from each step to the next, which stripes have far more of than a scene.
    fn bends(&self) -> Matrix {
        let gaps = self.weights.len();
        self.means.columns(1, gaps - 1) - self.means.columns(0, gaps - 1)
    }

    /// The mean square of a `row` of values for each gap, as if each had the weight 1.
    pub fn mean_square(&self, values: &Matrix, row: usize) -> f64 {
        values.row(row).iter().zip(&self.weights).map(|(it, weight)| it * it * weight).sum::<f64>()
            / self.count()
    }
}

/// The stripes, as bands × lines, or `None` if there are none. A stripe of the same share in all bands
/// is `flat`.
pub(super) fn filter(steps: &Steps, errors: &Errors, flat: &Vector) -> Option<Matrix> {
    let bands = flat.len();
    let kernel = |width: &f64| {
        let bell = |i: usize, j: usize| {
            (-0.5 * (i.abs_diff(j) as f64 / (width * bands as f64)).powi(2)).exp()
        };
        Matrix::from_fn(bands, bands, |i, j| bell(i, j) * flat[i] * flat[j])
    };
    let mut kernels: Vec<Matrix> =
        WIDTHS.iter().filter(|&width| width * bands as f64 > 0.7).map(kernel).collect();

    // Most scenes have no stripes, which the first step from none at all already shows.
    let unstriped = Basis { analysis: errors.whitening.clone(), variances: vec![0.0; bands] };
    excesses(steps, &unstriped, &steps.variances(), &kernels, LEAST_EXCESS)?;

    kernels.extend(
        dominant_shape(steps, errors)
            .map(|shape| outer(&shape) * (flat.norm_squared() / shape.norm_squared())),
    );
    let mut parts = Parts::start(steps, errors, flat, kernels.len());
    let mut basis = parts.basis(errors, &kernels);
    for _ in 0..ROUNDS {
        parts.improve(steps, errors, &basis, &kernels, flat);
        basis = parts.basis(errors, &kernels);
    }
    let [of_bands, of_kernels] = excesses(steps, &basis, &parts.variances, &kernels, SURE_EXCESS)?;
    let share = |excess: f64, least: f64| (1.0 - (least / excess).powi(2)).max(0.0);
    // Where most bands have stripes, one more is no surprise.
    let usual = linalg::median(of_bands.iter().copied()).unwrap_or(0.0);
    let least = SURE_EXCESS * (1.0 - share(usual, USUAL_EXCESS));
    parts
        .independent
        .iter_mut()
        .zip(of_bands)
        .for_each(|(weight, excess)| *weight *= share(excess, least));
    parts
        .smooth
        .iter_mut()
        .zip(of_kernels)
        .for_each(|(weight, excess)| *weight *= share(excess, LEAST_EXCESS));
    let basis = parts.basis(errors, &kernels);
    let gradients = basis.gradients(&basis.solve(&steps.means, &parts.variances));
    let (stripes, gaps) = (parts.stripes(&kernels) * &gradients, steps.weights.len());
    // Waves in the scene run along whole lines too, but one line of them is much like the next.
    if stripes.columns(0, gaps).dot(&stripes.columns(1, gaps)) > MOST_ALIKE * stripes.norm_squared()
    {
        return None;
    }
    let mut independent = scale_rows(&gradients, |band| parts.independent[band]);
    let (shared, left) = (
        &stripes - &independent,
        &steps.means - stripes.columns(1, gaps) + stripes.columns(0, gaps),
    );
    sharpen(
        &mut independent,
        left,
        &(basis.analysis.transpose() * &basis.analysis),
        &parts.variances,
        steps,
    );
    Some(shared + independent)
}

/// The shape along the spectrum that most of the stripes have, if one does, as when all bands of one
/// spectrometer share them.
fn dominant_shape(steps: &Steps, errors: &Errors) -> Option<Matrix> {
    const DOMINANT: f64 = 2.0;
    let is_seen = |bend: usize| f64::from(steps.weights[bend] * steps.weights[bend + 1] > 0.0);
    let (values, vectors) =
        linalg::eigen(outer(&(&errors.whitening * scale_columns(&steps.bends(), is_seen))));
    // If the scene's own pixels vary in that shape, so may its lines, as where an energy drifts.
    let is_scene = vectors.view((0, 0), (errors.leading().div_ceil(2), 1)).norm_squared() > 0.3;
    (values[0] > DOMINANT * values.get(1)? && !is_scene)
        .then(|| &errors.loadings * vectors.columns(0, 1))
}

/// How many times more the steps call for each band's part and each kernel's than the control does.
/// `None` if none reaches the `least`.
fn excesses(
    steps: &Steps,
    basis: &Basis,
    variances: &[f64],
    kernels: &[Matrix],
    least: f64,
) -> Option<[Vec<f64>; 2]> {
    let [real, control] = [&steps.means, &steps.control]
        .map(|it| outer(&basis.gradients(&basis.solve(it, variances))));
    let ratio = |real: f64, control: f64| {
        real / control.max(1e-300) / (1.0 + (FEW_LINES / steps.count()).powi(2))
    };
    let of_bands: Vec<f64> =
        (0..real.nrows()).map(|at| ratio(real[(at, at)], control[(at, at)])).collect();
    let of_kernels: Vec<f64> =
        kernels.iter().map(|it| ratio(it.dot(&real), it.dot(&control))).collect();
    of_bands
        .iter()
        .chain(&of_kernels)
        .any(|&excess| excess > least)
        .then_some([of_bands, of_kernels])
}

fn outer(columns: &Matrix) -> Matrix {
    columns * columns.transpose()
}

impl Parts {
    /// The stripes start small and the scene large, so that what either could explain goes to the scene.
    fn start(steps: &Steps, errors: &Errors, flat: &Vector, kernels: usize) -> Self {
        let (gaps, bends) = (steps.weights.len(), steps.bends());
        let independent = bends.map(|it| it * it).column_mean() / 40.0;
        let smooth =
            linalg::median(scale_rows(&bends, |band| flat[band].recip()).iter().map(|it| it * it));
        let brightness = scale_rows(&steps.means, |band| flat[band].recip()).row_mean();
        let brightness = Matrix::from_row_slice(1, gaps, brightness.as_slice());
        let white = errors.whitening.rows(0, errors.leading()) * &steps.means;
        Self {
            independent,
            scene_independent: Vector::from_fn(flat.len(), |band, _| {
                0.02 * steps.mean_square(&steps.means, band)
            }),
            smooth: vec![smooth.unwrap_or(0.0) / 20.0; kernels],
            scene_smooth: vec![0.1 * steps.mean_square(&brightness, 0); kernels],
            leading: (0..white.nrows()).map(|at| steps.mean_square(&white, at).max(1.0)).collect(),
            variances: steps.variances(),
        }
    }

    fn stripes(&self, kernels: &[Matrix]) -> Matrix {
        kernels
            .iter()
            .zip(&self.smooth)
            .fold(Matrix::from_diagonal(&self.independent), |sum, (it, &by)| sum + it * by)
    }

    fn basis(&self, errors: &Errors, kernels: &[Matrix]) -> Basis {
        let scene = outer(&scale_columns(&errors.loadings, |at| {
            self.leading.get(at).map_or(1.0, |it| it.sqrt())
        }));
        let scene = scene + Matrix::from_diagonal(&self.scene_independent);
        let whitening = linalg::whitening(
            kernels.iter().zip(&self.scene_smooth).fold(scene, |sum, (it, &by)| sum + it * by),
        );
        let (variances, turn) =
            linalg::eigen(&whitening * self.stripes(kernels) * whitening.transpose());
        Basis {
            analysis: turn.transpose() * whitening,
            variances: variances.iter().map(|it| it.max(0.0)).collect(),
        }
    }

    /// MacKay's update: each weight is multiplied by the energy that the steps show of its part, over
    /// that which the model expects.
    fn improve(
        &mut self,
        steps: &Steps,
        errors: &Errors,
        basis: &Basis,
        kernels: &[Matrix],
        flat: &Vector,
    ) {
        let (solved, gaps) = (basis.solve(&steps.means, &self.variances), steps.count());
        // For stripes of the variance s under errors of the variance v, a gap keeps 1 / √(1 + 4s/v) of its error.
        let expected = |term: fn(f64, f64) -> f64| {
            let sum = |s: f64| {
                self.variances
                    .iter()
                    .filter(|v| v.is_finite())
                    .map(|v| term((1.0 + 4.0 * s / v).sqrt(), *v))
                    .sum::<f64>()
            };
            let sums: Vec<f64> = basis.variances.iter().map(|&variance| sum(variance)).collect();
            basis.analysis.transpose() * scale_rows(&basis.analysis, |at| sums[at])
        };
        let (of_stripes, of_scene) =
            (expected(|root, v| 4.0 / (v * root * (1.0 + root))), expected(|root, _| root.recip()));
        let shown = outer(&basis.gradients(&solved));
        let sizes = |gap: usize| {
            Some(self.variances[gap].sqrt()).filter(|it| it.is_finite()).unwrap_or(0.0)
        };
        let left = scale_columns(&(basis.analysis.transpose() * solved), sizes);
        let shown_of_scene = outer(&left);
        for ((kernel, smooth), scene) in
            kernels.iter().zip(&mut self.smooth).zip(&mut self.scene_smooth)
        {
            *smooth *= kernel.dot(&shown).max(0.0) / kernel.dot(&of_stripes).max(1e-300);
            *scene *= kernel.dot(&shown_of_scene).max(0.0) / kernel.dot(&of_scene).max(1e-300);
        }

        self.scene_independent
            .component_mul_assign(&shown_of_scene.diagonal().component_div(&of_scene.diagonal()));

        // A band in which little can be measured is taken to be like the others.
        let measured = self.independent.component_mul(&of_stripes.diagonal());
        let own = Vector::from_fn(flat.len(), |at, _| {
            self.independent[at] * shown[(at, at)] / of_stripes[(at, at)] / flat[at].powi(2)
        });
        let common = measured.dot(&own) / measured.sum().max(1e-300);
        self.independent = Vector::from_fn(flat.len(), |at, _| {
            (measured[at] * own[at] + common) / (measured[at] + 1.0) * flat[at].powi(2)
        });

        let loadings = errors.loadings.columns(0, self.leading.len());
        let (left, control) = (
            loadings.transpose() * left,
            errors.whitening.rows(0, self.leading.len()) * &steps.control,
        );
        let expected = (loadings.transpose() * of_scene * loadings).diagonal() / gaps;
        let excess = left.map_with_location(|at, _, it| it * it / expected[at]);
        for (at, (it, sum)) in self.leading.iter_mut().zip(&excess.column_sum()).enumerate() {
            *it = if errors.has_scene(at) { (*it * sum / gaps).max(1.0) } else { 1.0 };
        }
        for (gap, variance) in
            self.variances.iter_mut().enumerate().filter(|(_, it)| it.is_finite())
        {
            let control: f64 =
                control.column(gap).iter().zip(&self.leading).map(|(it, by)| it * it / by).sum();
            let own = (excess.column(gap).sum() * *variance + control) / 2.0;
            *variance =
                (FREEDOM / steps.weights[gap] + own) / (FREEDOM + self.leading.len() as f64);
        }
    }
}

impl Basis {
    /// Solves (s ΔΔᵀ + diag v) u = z in each component, for the components z of `steps` and the
    /// `variances` v of the gaps. The matrix is tridiagonal.
    fn solve(&self, steps: &Matrix, variances: &[f64]) -> Matrix {
        let mut solved = &self.analysis * steps;
        let mut pivots = Matrix::from_fn(solved.nrows(), solved.ncols(), |at, gap| {
            2.0 * self.variances[at] + variances[gap]
        });
        for gap in 1..variances.len() {
            for (at, stripes) in self.variances.iter().enumerate() {
                let share = stripes / pivots[(at, gap - 1)];
                pivots[(at, gap)] -= share * stripes;
                solved[(at, gap)] += share * solved[(at, gap - 1)];
            }
        }
        for gap in (0..variances.len()).rev() {
            for (at, stripes) in self.variances.iter().enumerate() {
                let next = solved.get((at, gap + 1)).copied().unwrap_or(0.0);
                solved[(at, gap)] = (solved[(at, gap)] + stripes * next) / pivots[(at, gap)];
            }
        }
        solved
    }

    /// Δᵀu in the bands, for each line. The stripes are their covariance times this.
    fn gradients(&self, solved: &Matrix) -> Matrix {
        let of = |at: usize, gap: usize| solved.get((at, gap)).copied().unwrap_or(0.0);
        let lines = Matrix::from_fn(solved.nrows(), solved.ncols() + 1, |at, line| {
            of(at, line.wrapping_sub(1)) - of(at, line)
        });
        self.analysis.transpose() * lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_gives_the_posterior_mean_of_the_stripes() {
        let (variances, stripes) = ([0.5, 2.0, f64::INFINITY, 0.1, 1.0], 1.7);
        let steps = Matrix::from_row_slice(1, 5, &[1.0, -2.0, 0.0, 0.3, 4.0]);
        let basis = Basis { analysis: Matrix::identity(1, 1), variances: vec![stripes] };
        let found = basis.gradients(&basis.solve(&steps, &variances)) * stripes;

        let difference =
            Matrix::from_fn(5, 6, |gap, line| f64::from(line == gap + 1) - f64::from(line == gap));
        let weighed = scale_rows(&difference, |gap| variances[gap].recip()).transpose();
        let precision = &weighed * difference + Matrix::identity(6, 6) / stripes;
        let wanted = precision.try_inverse().unwrap() * weighed * steps.transpose();
        assert!((found.transpose() - wanted).norm() < 1e-12);
    }
}
