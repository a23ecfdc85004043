//! Runs the solver on a device, and carries on when a GPU fails.

use std::mem;

use cubemend_compute::{Device, DeviceChoice};
use cubemend_cube::{Cube, NoData, Observation, SampleType, Samples, Shape};
use cubemend_io::{Header, Source};
use cubemend_solver::{Model, Monitor, Repaired, Settings};
use rayon::prelude::*;

use super::mosaic::Mosaic;
use super::state::History;
use super::tiling::Tiling;
use crate::run::{Run, StepMonitor};
use crate::scene::Piece;
use crate::{Effort, ErrorKind, Result, Stage};

/// How often the tiles are halved before the GPU is given up. Smaller tiles help a full one, and
/// cost a lost one only as many quick failures.
const HALVINGS: u32 = 2;

/// By `cargo xtask roofline`, a large card saves two cores a few seconds on this many pixels, which it
/// needs to compile its shaders. The bands hardly count, since their algebra stays on the host.
const FEWEST_FOR_A_GPU: usize = 1 << 20;

/// The flags of what a repair changed in each sample, and its history.
type Changed = (Vec<u8>, History);

/// The device in use, and how much of a tile it is trusted with.
pub(super) struct Engine<'a> {
    run: &'a Run<'a>,
    device: Device,
    max_pixels: usize,
    halvings: u32,
}

impl<'a> Engine<'a> {
    pub fn open(run: &'a Run<'a>) -> Result<Self> {
        Ok(Self::on(Device::open(run.options.device)?, run))
    }

    /// For a whole scene, which may be too small to repay a GPU's start.
    pub fn for_scene(shape: Shape, run: &'a Run<'a>) -> Result<Self> {
        let choice = choose(run.options.device, shape.pixels(), &run.options.recipe.solver);
        Ok(Self::on(Device::open(choice)?, run))
    }

    pub fn on(device: Device, run: &'a Run<'a>) -> Self {
        run.solve_on(&device);
        Self { run, device, max_pixels: usize::MAX, halvings: 0 }
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    pub fn fit(
        &mut self,
        crops: &[Observation],
        positions: &[f64],
        settings: &Settings,
    ) -> Result<Model> {
        let monitor = self.run.monitor(Stage::Fit, 0, 1);
        self.persist(None, |device, _| {
            Ok(Model::fit(crops, positions, settings, device, &monitor)?)
        })
    }

    /// Repairs the `pieces` that are there: side by side on the CPU, and in turn on a GPU.
    pub fn repair_all(
        &mut self,
        model: &Model,
        pieces: Vec<Option<&mut Piece>>,
        monitor: &StepMonitor,
    ) -> Result<Vec<History>> {
        type Repair<'a> = dyn FnMut(&mut Observation, &dyn Monitor) -> Result<Changed> + 'a;
        let count = pieces.len();
        // The first reports the progress of all.
        let with = |(index, piece): (usize, Option<&mut Piece>), repair: &mut Repair| {
            let Some(piece) = piece else { return Ok(History::default()) };
            let monitor = monitor.spanning(if index == 0 { count } else { 0 });
            let (changes, history) = repair(&mut piece.observation, &monitor)?;
            piece.changes = changes;
            Ok(history)
        };
        if self.device.is_gpu() {
            let each = pieces.into_iter().enumerate();
            each.map(|it| with(it, &mut |tile, monitor| self.repair(model, tile, monitor)))
                .collect()
        } else {
            let (each, cpu) = (pieces.into_par_iter().enumerate(), &self.device);
            each.map(|it| with(it, &mut |tile, monitor| on_cpu(model, tile, cpu, monitor)))
                .collect()
        }
    }

    /// Replaces the cube of `tile` with its repair.
    pub fn repair(
        &mut self,
        model: &Model,
        tile: &mut Observation,
        monitor: &dyn Monitor,
    ) -> Result<Changed> {
        if !self.device.is_gpu() {
            return on_cpu(model, tile, &self.device, monitor);
        }
        let shape = tile.cube.shape();
        let Repaired { cube, changes, history } =
            self.persist(Some(shape.pixels()), |device, max_pixels| {
                in_parts(tile, Tiling::new(shape, max_pixels, Model::MARGIN), |part| {
                    Ok(model.repair(part.clone(), device, monitor)?)
                })
            })?;
        tile.cube = cube;
        Ok((changes, history))
    }

    /// Tries `work` until it gets past the GPU: on fewer pixels if it has `pixels`, then on the CPU.
    pub fn persist<T>(
        &mut self,
        pixels: Option<usize>,
        work: impl Fn(&Device, usize) -> Result<T>,
    ) -> Result<T> {
        loop {
            let error = match work(&self.device, self.max_pixels) {
                Err(error) if error.kind() == ErrorKind::Device && self.device.is_gpu() => error,
                result => return result,
            };
            if let Some(pixels) = pixels.filter(|_| self.halvings < HALVINGS) {
                self.run.warn(format!("{error}; going on with smaller tiles"));
                self.max_pixels = pixels.min(self.max_pixels) / 2;
                self.halvings += 1;
            } else {
                self.run.warn(format!("{error}; going on with the CPU"));
                *self = Self::on(Device::cpu(), self.run);
            }
        }
    }
}

/// There is no second try on the CPU, so the solver may have the samples themselves.
fn on_cpu(
    model: &Model,
    tile: &mut Observation,
    cpu: &Device,
    monitor: &dyn Monitor,
) -> Result<Changed> {
    let none = Cube::new(Shape { rows: 0, ..tile.cube.shape() }, Vec::new());
    let cube = mem::replace(&mut tile.cube, none);
    let given = Observation { cube, background: tile.background.clone(), ..*tile };
    let Repaired { cube, changes, history } = model.repair(given, cpu, monitor)?;
    tile.cube = cube;
    Ok((changes, history))
}

fn choose(wish: DeviceChoice, pixels: usize, settings: &Settings) -> DeviceChoice {
    let is_small =
        pixels < FEWEST_FOR_A_GPU && Model::is_quick(settings) && settings.effort != Effort::Best;
    if wish == DeviceChoice::Auto && is_small { DeviceChoice::Cpu } else { wish }
}

/// Solves `whole` one part at a time. The history is that of the last part.
fn in_parts(
    whole: &Observation,
    parts: Tiling,
    solve: impl Fn(&Observation) -> Result<Repaired>,
) -> Result<Repaired> {
    if parts.is_single() {
        return solve(whole);
    }
    let shape = whole.cube.shape();
    let mut mosaic =
        Mosaic::new(Header::new(shape, SampleType::F32), parts, NoData::default(), None)?;
    for part in parts.tiles() {
        let background = part.window.positions().map(|(r, c)| whole.background[r * shape.cols + c]);
        let cube = whole.cube.crop(part.window);
        let origin = whole.origin.map(|[row, col]| [row + part.window.row, col + part.window.col]);
        let Repaired { cube, mut changes, history } =
            solve(&Observation { cube, background: background.collect(), origin })?;
        let kept = part.kept.within(part.window);
        changes.resize(cube.shape().samples(), 0);
        let flags = Samples::new(cube.shape(), changes).crop(kept);
        mosaic.push(Samples::from(cube).crop(kept), flags.bytes(), history)?;
    }
    let history = mosaic.histories().last().cloned().unwrap_or_default();
    let cube = mosaic.read(shape.window())?.to_cube(&NoData::default());
    Ok(Repaired { cube, changes: mosaic.flags(shape.window())?, history })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Error, Options};

    /// Copies a cube on a GPU that fails above `capacity` pixels. Tells where that ended, and why.
    fn copy_on_failing_gpu(gpu: &Device, capacity: usize) -> (bool, Vec<String>) {
        let shape = Shape::new(100, 90, 2);
        let whole = Observation::from(Cube::from_fn(shape, |r, c, b| (r * 200 + c * 2 + b) as f32));
        let options = Options::new();
        let run = Run::new(&options);
        let mut engine = Engine::on(gpu.clone(), &run);
        let flags =
            |cube: &Cube| Vec::from_iter(cube.values().iter().map(|it| (it % 3.0) as u8 * 2));
        let copied = engine.persist(Some(shape.pixels()), |device, max_pixels| {
            in_parts(&whole, Tiling::new(shape, max_pixels, 8), |part| {
                match device.is_gpu() && part.cube.shape().pixels() > capacity {
                    true => Err(Error::new(ErrorKind::Device, "it failed")),
                    false => Ok(Repaired {
                        cube: part.cube.clone(),
                        changes: flags(&part.cube),
                        history: History::default(),
                    }),
                }
            })
        });
        let Repaired { cube, changes, .. } = copied.unwrap();
        assert!(cube == whole.cube && changes == flags(&whole.cube));
        (engine.device().is_gpu(), run.warnings())
    }

    #[test]
    fn auto_leaves_the_gpu_alone_only_for_little_work() {
        use DeviceChoice::{Auto, Cpu, Gpu};
        let default = Settings::default();
        let published = Settings { preset: crate::Preset::Paper, ..Settings::default() };
        assert_eq!(choose(Auto, 500 * 500, &default), Cpu);
        assert_eq!(choose(Auto, 1242 * 1280, &default), Auto);
        assert_eq!(choose(Auto, 36 * 36, &published), Auto);
        assert_eq!(
            choose(Auto, 36 * 36, &Settings { effort: Effort::Best, ..Settings::default() }),
            Auto
        );
        assert_eq!(choose(Gpu, 1, &default), Gpu);
    }

    #[test]
    fn a_full_gpu_gets_smaller_tiles_and_a_lost_one_gives_way_to_the_cpu() {
        let Some(gpu) = cubemend_testing::gpu_or_skip(Device::open(DeviceChoice::Gpu)) else {
            return;
        };
        let smaller = "it failed; going on with smaller tiles".to_string();
        assert_eq!(copy_on_failing_gpu(&gpu, 5000), (true, vec![smaller.clone()]));
        let cpu = "it failed; going on with the CPU".to_string();
        assert_eq!(copy_on_failing_gpu(&gpu, 0), (false, vec![smaller.clone(), smaller, cpu]));
    }
}
