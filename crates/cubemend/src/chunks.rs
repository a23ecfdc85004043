//! One model for a scene whose chunks are repaired apart, perhaps on other machines.
//!
//! Take a [`census`] of each chunk, and join them into a [`Layout`]. Fit a [`SceneModel`] on the
//! crops that it names. If that has stripes, refit them to the sums of every chunk. Then repair each
//! chunk with it.
//!
//! This is public for the Python wheel. It may change in any release.

use cubemend_cube::{Region, Samples, Shape, Window};
use cubemend_solver::{LineSums, Model};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::run::Run;
use crate::scene::{Scene, crop_windows};
use crate::{Cube, Error, ErrorKind, Options, Result, Sample, repair};

/// How far each chunk should reach into its neighbours.
pub const MARGIN: usize = Model::MARGIN;

/// A pixel's entry in a census is how many bands it has, and these flags.
const BLANK: u32 = 1 << 16;
const MARKED: u32 = 1 << 17;

/// What each pixel of a chunk lacks.
pub fn census<T: Sample>(chunk: Cube<T>, options: &Options) -> Result<Vec<u32>> {
    options.install(|| {
        let scene = Scene::survey(chunk.into_input(options)?, &Run::new(options))?;
        let entry = |(row, col)| {
            let (observed, marked, is_blank) = scene.census(row, col);
            u32::from(observed) + BLANK * u32::from(is_blank) + MARKED * u32::from(marked > 0)
        };
        Ok(scene.header().shape.window().positions().map(entry).collect())
    })
}

/// What no chunk can know by itself.
pub struct Layout {
    /// For each pixel, whether it lies outside the swath.
    pub background: Vec<bool>,
    /// Where to fit the model: the crops that a single run would take. All have one size.
    pub crops: Vec<Window>,
}

impl Layout {
    /// From the `census` of a whole scene of this `size`.
    pub fn new(size: [usize; 2], census: &[u32], options: &Options) -> Result<Self> {
        let fills_all = options.recipe.fill_background;
        let blank = region(size, census, |entry| entry & BLANK != 0 && !fills_all)?;
        let (outside, bounds) = (cubemend_cube::background(&blank), blank.bounds());
        let observed = |row: usize, col: usize| {
            let entry = census[row * bounds.cols + col];
            (!outside.contains(row, col) || entry & MARKED != 0).then_some(entry as u16)
        };
        let live_bands = census.iter().map(|&entry| entry as u16).max().unwrap_or(0).into();
        if live_bands == 0 {
            return Err(repair::nothing_observed());
        }
        Ok(Self {
            background: bounds.positions().map(|(row, col)| outside.contains(row, col)).collect(),
            crops: crop_windows(
                bounds,
                Model::SAMPLE_PIXELS,
                Model::CROP_SIDE,
                live_bands,
                observed,
            ),
        })
    }
}

/// A window of a scene.
pub struct Part<T> {
    /// Its samples.
    pub cube: Cube<T>,
    /// The row and column in the scene of its first pixel.
    pub origin: [usize; 2],
    /// Its share of [`Layout::background`]. By itself it could not tell a hole at its edge from the
    /// scene's border.
    pub background: Vec<bool>,
}

impl<T: Sample> Part<T> {
    /// `like` has the number of bands and the scale of the rest of the scene.
    fn survey(self, like: Option<(usize, f64)>, run: &Run) -> Result<Scene> {
        let mut input = self.cube.into_input(run.options)?;
        let Shape { rows, cols, bands } = input.header().shape;
        if let Some((expected, scale)) = like {
            if bands != expected {
                let cause = format!("a part of the scene has {bands} bands, the rest {expected}");
                return Err(Error::new(ErrorKind::Input, cause));
            }
            input.pin_scale(scale);
        }
        let background = region([rows, cols], &self.background, |outside| outside)?;
        Ok(Scene::survey(input, run)?.into_part(self.origin, background))
    }
}

/// What holds for a whole scene.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SceneModel {
    bands: usize,
    scale: f64,
    model: Model,
}

const SIGNATURE: &str = concat!("cubemend model ", env!("CARGO_PKG_VERSION"), "\n");

impl SceneModel {
    /// Learns from the [`Layout::crops`].
    pub fn fit<T: Sample>(crops: Vec<Part<T>>, options: &Options) -> Result<Self> {
        options.install(|| {
            let (run, mut scenes) = (Run::new(options), Vec::new());
            let likeness = |scene: &Scene| (scene.bands().len(), scene.units().scale());
            for crop in crops {
                let scene = crop.survey(scenes.first().map(likeness), &run)?;
                scenes.extend(scene.has_observations().then_some(scene));
            }
            let model = repair::fit_to_parts(&scenes, &run)?;
            let (bands, scale) = likeness(&scenes[0]);
            Ok(Self { bands, scale, model })
        })
    }

    /// Whether the crops showed stripes.
    pub fn has_stripes(&self) -> bool {
        self.model.has_stripes()
    }

    /// What one chunk says of the stripes, as bytes. It should reach one pixel into the chunks below
    /// it and to its right.
    pub fn line_sums<T: Sample>(&self, chunk: Part<T>, options: &Options) -> Result<Vec<u8>> {
        options.install(|| {
            let run = Run::new(options);
            let scene = chunk.survey(Some((self.bands, self.scale)), &run)?;
            Ok(to_bytes(&repair::line_sums(&scene, &self.model, &run)?))
        })
    }

    /// Takes the stripes from the [`line_sums`](Self::line_sums) of every chunk.
    pub fn refit_stripes(&mut self, sums: &[impl AsRef<[u8]>]) -> Result<()> {
        let mut total = LineSums::default();
        for chunk in sums {
            total.add(from_bytes(chunk.as_ref())?);
        }
        self.model.refit_stripes(&total);
        Ok(())
    }

    /// Repairs one chunk, with the options that the model was fitted with.
    pub fn repair<T: Sample>(&self, chunk: Part<T>, options: &Options) -> Result<Samples> {
        options.install(|| {
            let run = Run::new(options);
            let scene = chunk.survey(Some((self.bands, self.scale)), &run)?;
            let outcome = repair::with_model(&scene, self.model.clone(), &run)?;
            drop(scene);
            outcome.into_samples()
        })
    }

    /// The model as bytes, which only this version of cubemend reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        to_bytes(self)
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        from_bytes(bytes)
    }
}

fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    [SIGNATURE.as_bytes(), &serde_json::to_vec(value).expect("it is plain data")].concat()
}

fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let json = bytes.strip_prefix(SIGNATURE.as_bytes());
    let value = json.and_then(|json| serde_json::from_slice(json).ok());
    value
        .ok_or_else(|| Error::new(ErrorKind::Input, format!("this is no {}", SIGNATURE.trim_end())))
}

fn region<T: Copy>(
    [rows, cols]: [usize; 2],
    image: &[T],
    test: impl Fn(T) -> bool,
) -> Result<Region> {
    if rows.checked_mul(cols) != Some(image.len()) {
        let cause = format!("{} entries do not make a {rows}×{cols} image", image.len());
        return Err(Error::new(ErrorKind::Input, cause));
    }
    Ok(Region::from_fn(rows, cols, |row, col| test(image[row * cols + col])))
}
