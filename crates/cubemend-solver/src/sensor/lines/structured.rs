//! Stripes that are not independent from line to line, and that a Wiener filter would take for scene.
//!
//! Stripes are matrices of bands × lines here.

use super::steps::Steps;
use super::wiener::Errors;
use crate::linalg::{MEDIAN_SQUARE, Matrix, Vector, median, quantile, spread_sample};

/// How many standard errors make a finding.
const SIGNIFICANT: f64 = 6.0;

impl Steps {
    /// Takes the `stripes` out of the steps, and hands them back.
    pub fn take(&mut self, stripes: Matrix) -> Matrix {
        for gap in (0..self.weights.len()).filter(|&gap| self.weights[gap] > 0.0) {
            let mut means = self.means.column_mut(gap);
            means -= stripes.column(gap + 1) - stripes.column(gap);
        }
        stripes
    }

    /// The lines that have these `steps`, about a level of zero: that of most lines
    /// if they agree closely, and else their mean.
    fn integrate(&self, step: impl Fn(usize) -> Vector) -> Matrix {
        let mut lines = Matrix::zeros(self.means.nrows(), self.weights.len() + 1);
        (0..self.weights.len())
            .for_each(|gap| lines.set_column(gap + 1, &(lines.column(gap) + step(gap))));
        for mut band in lines.row_iter_mut() {
            let middle = median(band.iter().copied()).unwrap_or(0.0);
            let most = quantile(band.iter().map(|it| (it - middle).abs()), 0.6).unwrap_or(0.0);
            let level = if 5.0 * most < band.variance().sqrt() { middle } else { band.mean() };
            band.add_scalar_mut(-level);
        }
        lines
    }

    /// A pattern that repeats every few lines, as the detectors of a scanner leave it.
    pub fn take_periodic(&mut self, errors: &Errors, flat: &Vector) -> Option<Matrix> {
        const LONGEST_PERIOD: usize = 64;
        /// It must repeat this often, and explain this share of the steps.
        const FEWEST_REPEATS: usize = 3;
        const LEAST_SHARE: f64 = 0.4;
        /// The two sides of a scanner's mirror differ by less than this share of the signal.
        const MIRROR_SIDES: f64 = 0.1;
        let fold = |steps: &Matrix, period: usize| {
            let (mut sums, mut weights) =
                (Matrix::zeros(steps.nrows(), period), vec![1e-300; period]);
            for (gap, &weight) in self.weights.iter().enumerate() {
                sums.column_mut(gap % period).axpy(weight, &steps.column(gap), 1.0);
                weights[gap % period] += weight;
            }
            (sums.map_with_location(|_, phase, sum| sum / weights[phase]), weights)
        };
        let (white, gaps) = (&errors.whitening * &self.means, self.count());
        let trend = fold(&white, 1).0;
        let white = white.map_with_location(|at, _, value| value - trend[at]);
        let sizes: Vec<f64> = (0..white.nrows())
            .map(|at| (self.mean_square(&white, at) * gaps).sqrt().max(1e-150))
            .collect();
        let white = white.map_with_location(|at, _, value| value / sizes[at]);
        let merit = |period: usize| {
            let (means, weights) = fold(&white, period);
            let explained = means
                .column_iter()
                .zip(weights)
                .map(|(it, weight)| it.norm_squared() * weight)
                .sum::<f64>();
            let (chance, bands) = ((period - 1) as f64 / (gaps - 1.0), white.nrows() as f64);
            let (excess, error) =
                (explained / bands - chance, (2.0 * chance / gaps / bands).sqrt());
            // A multiple of the period explains as much, so a longer one must explain more.
            (excess > SIGNIFICANT * error)
                .then_some((period, excess / (1.0 - chance) - 0.2 * chance))
        };
        let periods = (2..=LONGEST_PERIOD.min(gaps as usize / FEWEST_REPEATS)).filter_map(merit);
        let (period, _) =
            periods.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|it| it.1 > LEAST_SHARE)?;
        let (means, _) = fold(&self.means, period);
        let trend = means.column_mean();
        let step = |gap: usize| means.column(gap % period) - &trend;
        // Detectors differ at random, so their steps come back at the next line. Steps that go on in one
        // direction are a wave in the scene, and large ones between even stretches are its plots.
        let product =
            |lag: usize| (0..period).map(|gap| step(gap).dot(&step(gap + lag))).sum::<f64>();
        let is_slight = (0..period).all(|gap| step(gap).norm() < MIRROR_SIDES * flat.norm());
        (product(1) < if is_slight { 0.2 } else { -0.1 } * product(0))
            .then(|| self.take(self.integrate(step)))
    }

    /// A few lines that are off by much, by one share in all bands, as dust on a slit leaves them.
    /// Returns that share for each line. A line with a spectrum of its own is a road, and stays.
    pub fn dust(&self, errors: &Errors, flat: &Vector) -> Vec<f64> {
        /// The brightness must come back within this many lines.
        const REACH: usize = 4;
        let (white, shape, gaps) =
            (&errors.whitening * &self.means, &errors.whitening * flat, self.weights.len());
        let seen = || (0..gaps).filter(|&gap| self.weights[gap] > 0.0);
        // Other stripes add to the errors here.
        let usual = Vector::from_fn(white.nrows(), |at, _| {
            let squares = seen().map(|gap| white[(at, gap)].powi(2) * self.weights[gap]);
            (median(squares).unwrap_or(0.0) / MEDIAN_SQUARE).max(1.0)
        });
        let (filter, leading) = (shape.component_div(&usual), errors.leading());
        let (precision, control) = (filter.dot(&shape), &errors.whitening * &self.control);
        let (mut profile, mut variances) = (vec![0.0], Vec::new());
        for gap in 0..gaps {
            let step = filter.dot(&white.column(gap)) / precision;
            let misfit = |at: usize| {
                (white[(at, gap)] - step * shape[at]).powi(2).max(control[(at, gap)].powi(2))
                    / usual[at]
            };
            let misfit = (0..leading).map(misfit).sum::<f64>() / (leading - 1).max(1) as f64;
            // A line of another material is off by a share that changes along the spectrum. Neighbouring bands
            // are multiplied, so that their noise cancels.
            let rest = self.means.column(gap) - flat * step;
            let colour = rest.as_slice().windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>()
                / flat.norm_squared();
            profile.push(profile[gap] + step);
            variances.push(if self.weights[gap] > 0.0 {
                (misfit.max(self.weights[gap].recip()) / precision).max(colour / 2.0)
            } else {
                0.0
            });
        }
        // A running median follows slopes and edges, and keeps the first and the last line as they are.
        let share = |line: usize| {
            let reach = REACH.min(line).min(gaps - line);
            let share = profile[line]
                - median(profile[line - reach..=line + reach].iter().copied()).unwrap_or(0.0);
            let variance = variances[line.saturating_sub(2)..gaps.min(line + 2)]
                .iter()
                .copied()
                .fold(0.0, f64::max);
            if share * share > SIGNIFICANT.powi(2) * variance && variance > 0.0 {
                share
            } else {
                0.0
            }
        };
        (0..=gaps).map(share).collect()
    }

    /// Forgets the edges of roads and layers, which independent stripes in each of their bands would explain
    /// as well. They are the steps that are unusually large and smooth along the spectrum. Of those, there
    /// stays as much roughness as other steps have, and any single band that stands out.
    pub fn forget_edges(&mut self, flat: &Vector) {
        /// A stripe that all bands share has this many times the usual product in one gap of 1,500.
        const RARE: f64 = 25.0;
        /// Strong stripes that meet in three neighbouring bands by chance are less smooth than this.
        const SMOOTH: f64 = 0.75;
        /// A normal value is within this many times its median size in 19 cases of 20.
        const USUAL: f64 = 3.0;
        let bands = self.means.nrows();
        let product = |step: &Vector| step.rows(0, bands - 1).dot(&step.rows(1, bands - 1));
        let smoothness =
            |step: &Vector| product(step) / step.norm_squared() * bands as f64 / (bands - 1) as f64;
        let products: Vec<f64> = self.means.column_iter().map(|it| product(&it.into())).collect();
        let usual =
            median(products.iter().map(|it| it.abs()).filter(|&it| it > 0.0)).unwrap_or(0.0);
        // In units of the noise, an edge is rough too where one band has far less noise than the next.
        let relative = |gap: usize| self.means.column(gap).component_div(flat);
        let is_edge = |&gap: &usize| {
            products[gap] > RARE * usual
                && smoothness(&self.means.column(gap).into()) + smoothness(&relative(gap))
                    > 2.0 * SMOOTH
        };
        let edges: Vec<usize> = (0..products.len()).filter(is_edge).collect();
        if edges.is_empty() {
            return;
        }
        let sample: Vec<Vector> =
            spread_sample(products.len(), 256).map(|gap| rough_part(&relative(gap))).collect();
        let limits = Vector::from_fn(bands, |band, _| {
            let sizes = sample.iter().map(|it| it[band].abs()).filter(|&it| it > 0.0);
            USUAL * median(sizes).unwrap_or(0.0)
        });
        for gap in edges {
            let step = self.means.column(gap).into_owned();
            let relative = step.component_div(flat);
            let [rough, rough_share] = [&step, &relative].map(rough_part);
            for band in 0..bands {
                let stands_out = |whole: &Vector, rough: &Vector| {
                    rough[band].abs() > (whole[band] - rough[band]).abs()
                };
                self.means[(band, gap)] =
                    if stands_out(&step, &rough) && stands_out(&relative, &rough_share) {
                        rough[band]
                    } else {
                        rough_share[band].clamp(-limits[band], limits[band]) * flat[band]
                    };
            }
        }
    }

    /// The steps where a detector's modules meet. Unlike the edges of fields, they are the same all
    /// along, are unrelated from band to band, and divide the whole image evenly.
    pub fn take_seams(&mut self, errors: &Errors, flat: &Vector) -> Option<Matrix> {
        const NARROWEST_MODULE: usize = 8;
        let gaps = self.weights.len();
        let [real, control]: [Vec<f64>; 2] = [&self.means, &self.control].map(|steps| {
            let white = &errors.whitening * steps;
            white
                .column_iter()
                .zip(&self.weights)
                .map(|(it, weight)| it.norm_squared() * weight)
                .collect()
        });
        let usual = median(real.iter().copied())?;
        let is_seam = |&gap: &usize| {
            let shares = self.means.column(gap).component_div(flat);
            let changes: f64 =
                shares.as_slice().windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
            real[gap] > SIGNIFICANT.powi(2) * usual.max(control[gap]) / 2.0
                && changes > shares.norm_squared() / 2.0
        };
        let seams: Vec<usize> = (0..gaps).filter(is_seam).collect();
        // Two edges of fields may well divide an image evenly.
        let width = (seams.get(2)? - seams[0]) / 2;
        let is_even =
            seams.windows(2).all(|pair| (pair[1] - pair[0]).abs_diff(width) <= 1 + width / 20);
        let is_whole = seams[0] <= width && gaps - seams[seams.len() - 1] <= width + 1;
        let step = |gap: usize| self.means.column(gap) * f64::from(seams.contains(&gap));
        let stripes =
            (width >= NARROWEST_MODULE && is_even && is_whole).then(|| self.integrate(step))?;
        Some(self.take(stripes))
    }
}

/// What a running median along the spectrum leaves of a `step`.
fn rough_part(step: &Vector) -> Vector {
    const REACH: usize = 4;
    Vector::from_fn(step.len(), |band, _| {
        let around = &step.as_slice()[band.saturating_sub(REACH)..step.len().min(band + REACH + 1)];
        step[band] - median(around.iter().copied()).unwrap_or(0.0)
    })
}
