//! The sums that one region's scores come from.

/// The scores of one region.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scores {
    /// How many samples the region has.
    pub samples: u64,
    /// The mean of the bands' PSNRs, in dB. It is infinite if any band is exact.
    pub mpsnr: f64,
    /// The PSNR of all samples together, in dB.
    pub psnr: f64,
    /// The mean SSIM. `None` if no window is centred in the region.
    pub mssim: Option<f64>,
    /// The mean angle between the two spectra of a pixel that has a sample in the region, in
    /// degrees. `None` if every such clean spectrum is zero.
    pub spectral_angle: Option<f64>,
    /// 100 × the root mean square, over the bands, of RMSE / mean. It leaves out bands whose clean
    /// mean is zero, and is `None` if all are.
    pub ergas: Option<f64>,
}

pub(super) struct Tally {
    /// For each band.
    square_errors: Vec<Mean>,
    /// The clean values, for each band.
    levels: Vec<Mean>,
    similarity: Mean,
    angle: Mean,
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Tally {
    pub fn new(bands: usize) -> Self {
        let none = Mean::default();
        let (square_errors, levels) = (vec![none; bands], vec![none; bands]);
        Self { square_errors, levels, similarity: none, angle: none }
    }

    /// Adds those bands of one pixel that are `in_region`.
    pub fn add(
        &mut self,
        [clean, result]: [&[f32]; 2],
        similarity: Option<&[f64]>,
        in_region: impl Fn(usize) -> bool,
    ) {
        let mut touched = false;
        for band in (0..clean.len()).filter(|&band| in_region(band) && !clean[band].is_nan()) {
            let truth = f64::from(clean[band]);
            self.square_errors[band].add((f64::from(result[band]) - truth).powi(2));
            self.levels[band].add(truth);
            if let Some(similarity) = similarity {
                self.similarity.add(similarity[band]);
            }
            touched = true;
        }
        if touched && let Some(angle) = angle(clean, result) {
            self.angle.add(angle);
        }
    }

    /// `decibels` turns a mean square error into a PSNR.
    pub fn scores(&self, decibels: impl Fn(f64) -> f64) -> Option<Scores> {
        let [mut pooled, mut psnr, mut relative] = [Mean::default(); 3];
        for (errors, levels) in self.square_errors.iter().zip(&self.levels) {
            let Some((error, level)) = errors.get().zip(levels.get()) else { continue };
            pooled = Mean { sum: pooled.sum + errors.sum, count: pooled.count + errors.count };
            psnr.add(decibels(error));
            if level != 0.0 {
                relative.add(error / (level * level));
            }
        }
        Some(Scores {
            samples: pooled.count,
            mpsnr: psnr.get()?,
            psnr: decibels(pooled.get()?),
            mssim: self.similarity.get(),
            spectral_angle: self.angle.get(),
            ergas: relative.get().map(|mean| 100.0 * mean.sqrt()),
        })
    }
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

/// In degrees. A result of zero points nowhere, which counts as a right angle.
fn angle(clean: &[f32], result: &[f32]) -> Option<f64> {
    let (mut product, mut clean_square, mut result_square) = (0.0, 0.0, 0.0);
    for (&a, &b) in clean.iter().zip(result).filter(|(a, _)| !a.is_nan()) {
        let (a, b) = (f64::from(a), f64::from(b));
        product += a * b;
        clean_square += a * a;
        result_square += b * b;
    }
    let cosine = product / (clean_square * result_square).sqrt().max(f64::MIN_POSITIVE);
    (clean_square > 0.0).then(|| cosine.clamp(-1.0, 1.0).acos().to_degrees())
}
