//! What holds for a whole scene, and the repair of a chunk with it.

use std::time::Instant;

use cubemend_cube::{Cube, Region, Samples, Shape, Window};
use cubemend_io::Source;
use cubemend_solver::{LineSums, Model};
use serde::{Deserialize, Serialize};

use super::layout::Outline;
use super::message;
use super::part::Part;
use crate::repair::Changes;
use crate::repair::overview::{Means, Overview};
use crate::report::Account;
use crate::run::Run;
use crate::scene::{Scene, Units, line_sums};
use crate::{Options, Report, Result, Sample, repair};

/// What holds for a whole scene.
#[derive(Serialize, Deserialize)]
pub struct SceneModel {
    outline: Outline,
    units: Units,
    model: Model,
    /// The samples of the repaired overview, once there is one.
    #[serde(skip)]
    overview: Vec<f32>,
}

/// What one chunk adds to the model. The bulk of its message is the totals of the means.
#[derive(Serialize, Deserialize)]
struct Sums {
    lines: LineSums,
    means: Option<Means>,
}

impl SceneModel {
    /// Learns from the crops and the outline of a [`Layout`](super::Layout).
    pub fn fit<T: Sample>(crops: Vec<Part<T>>, outline: &[u8], options: &Options) -> Result<Self> {
        let (mut outline, _) = message::decode::<Outline, u8>(outline)?;
        options.install(|| {
            let (run, start) = (Run::new(options), Instant::now());
            let mut scenes: Vec<Scene> = Vec::new();
            for crop in crops {
                let scaling = scenes.first().map(|first| first.units().scaling());
                let (scene, _) = crop.survey(outline.totals.shape.bands, scaling, &run)?;
                scenes.extend(scene.has_observations().then_some(scene));
            }
            let model = repair::fit_to_parts(&scenes, &run)?;
            outline.totals.add(Account::new(&run, start.elapsed(), None));
            Ok(Self { outline, units: scenes[0].units().clone(), model, overview: Vec::new() })
        })
    }

    /// Whether it must be [completed](Self::complete): the crops met only some of the stripes, or a
    /// hole is too wide for a chunk to see across.
    pub fn wants_sums(&self) -> bool {
        self.has_unseen_stripes() || self.outline.overview_factor.is_some()
    }

    /// What the first `rows` and `cols` of `chunk` add to the model. For the steps between lines, the
    /// chunk should reach one pixel beyond them.
    pub fn sums<T: Sample>(
        &self,
        chunk: Part<T>,
        [rows, cols]: [usize; 2],
        options: &Options,
    ) -> Result<Vec<u8>> {
        options.install(|| {
            let run = Run::new(options);
            let (scene, _) = self.survey(chunk, &run)?;
            let own = Shape { rows, cols, ..scene.header().shape };
            let lines =
                self.has_unseen_stripes().then(|| line_sums(&scene, own, &self.model, &run));
            let means =
                self.outline.overview_factor.map(|factor| Means::of(&scene, own, factor, &run));
            let sums =
                Sums { lines: lines.transpose()?.unwrap_or_default(), means: means.transpose()? };
            Ok(message::encode(&sums, sums.means.as_ref().map_or(&[], |means| &means.totals)))
        })
    }

    /// Takes the stripes and the overview from the [`sums`](Self::sums) of every chunk.
    pub fn complete(&mut self, sums: &[impl AsRef<[u8]> + Sync], options: &Options) -> Result<()> {
        options.install(|| {
            let (run, start) = (Run::new(options), Instant::now());
            let mut lines = LineSums::default();
            let mut whole = self.overview_shape().map(|it| Means::empty(it.window(), it.bands));
            for bytes in sums {
                let (sums, totals): (Sums, _) = message::decode(bytes.as_ref())?;
                lines.add(sums.lines);
                if let Some((whole, means)) = whole.as_mut().zip(sums.means) {
                    whole.add(&Means { totals, ..means });
                }
            }
            if self.has_unseen_stripes() {
                self.model.refit_stripes(&lines);
            }
            if let Some(means) = whole {
                self.overview = repair::repair_means(means, &self.model, &run)?.into_values();
            }
            self.outline.totals.add(Account::new(&run, start.elapsed(), None));
            Ok(())
        })
    }

    /// Repairs one chunk, with the options that the model was fitted with. All but its `own` pixels
    /// are margin. It gives the samples, their changes if those are asked for, and its account for the
    /// [`report`](Self::report).
    pub fn repair<T: Sample>(
        mut self,
        chunk: Part<T>,
        own: Window,
        options: &Options,
    ) -> Result<(Samples, Option<Samples>, Vec<u8>)> {
        options.install(|| {
            let (run, start) = (Run::new(options), Instant::now());
            let (scene, deep) = self.survey(chunk, &run)?;
            let overview =
                self.overview_shape().zip(self.outline.overview_factor).map(|(shape, factor)| {
                    Overview::new(
                        Cube::new(shape, std::mem::take(&mut self.overview)),
                        factor,
                        deep,
                    )
                });
            let outcome = repair::with_model(&scene, own, self.model, overview, &run)?;
            let changes = Changes::new(&scene, &outcome.mosaic).filter(|_| options.changes);
            let changes = changes.map(|it| it.read(scene.header().shape.window())).transpose()?;
            drop(scene);
            let account = Account::new(&run, start.elapsed(), Some(&outcome));
            Ok((outcome.into_samples()?, changes, message::encode::<u8>(&account, &[])))
        })
    }

    /// The report on the whole scene, from the account of each chunk's [`repair`](Self::repair).
    pub fn report(self, accounts: &[impl AsRef<[u8]>], options: &Options) -> Result<Report> {
        let mut totals = self.outline.totals;
        for bytes in accounts {
            totals.add(message::decode::<_, u8>(bytes.as_ref())?.0);
        }
        Ok(Report::of_chunks(totals, self.model.findings(), &self.units, &options.recipe))
    }

    /// The model as bytes, which only this version of cubemend reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        message::encode(self, &self.overview)
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        message::decode(bytes).map(|(model, overview)| Self { overview, ..model })
    }

    fn has_unseen_stripes(&self) -> bool {
        self.model.seeks_stripes()
            && self.outline.totals.shape.pixels() > self.outline.sample_pixels
    }

    fn overview_shape(&self) -> Option<Shape> {
        let (shape, factor) = (self.outline.totals.shape, self.outline.overview_factor?);
        Some(Means::window(shape.window(), factor).shape(self.outline.totals.bands.len()))
    }

    fn survey<T: Sample>(&self, chunk: Part<T>, run: &Run) -> Result<(Scene, Region)> {
        chunk.survey(self.outline.totals.shape.bands, Some(self.units.scaling()), run)
    }
}
