//! `cubemend devices --check`: what we would want to know of a GPU that we do not have.

use std::env::consts::{ARCH, OS};
use std::time::Instant;

use cubemend_compute::exercises::{self, Exercise, Inputs, TOLERANCE};
use cubemend_compute::{Device, DeviceChoice, DeviceError, adapters};

use super::console::print;
use crate::{Cube, Error, ErrorKind, Options, Result};

/// How much to ask of an adapter.
struct Trial {
    /// Rows, columns and bands.
    size: [usize; 3],
    training_steps: usize,
}

const HARDWARE: Trial = Trial { size: [96, 96, 64], training_steps: 300 };
const SOFTWARE: Trial = Trial { size: [22, 24, 16], training_steps: 6 };

/// Two repairs may differ by this share of the cube's values. The noise is ten times that.
const REPAIR_TOLERANCE: f64 = 5e-3;

/// Prints Markdown, so that it can be pasted into a bug report.
pub fn run() -> Result<()> {
    let (version, threads) = (env!("CARGO_PKG_VERSION"), rayon::current_num_threads());
    print(format_args!("cubemend {version} on {OS}, {ARCH}, with {threads} CPU threads"))?;
    if adapters().is_empty() {
        return Err(DeviceError::NoAdapter.into());
    }
    let mut failures = 0;
    for (index, adapter) in adapters().iter().enumerate() {
        print(format_args!("\n### gpu:{index} {adapter}\n\nDriver: {}\n", adapter.driver()))?;
        let trial = if adapter.is_hardware() { HARDWARE } else { SOFTWARE };
        failures +=
            check(DeviceChoice::Adapter(index), &trial).or_else(|error| match error.kind() {
                ErrorKind::Device => print(format_args!("FAILED: {error}")).map(|()| 1),
                _ => Err(error),
            })?;
    }
    match failures {
        0 => print("\nEvery adapter agrees with the CPU."),
        _ => Err(Error::new(ErrorKind::Device, format!("{failures} of the checks failed"))),
    }
}

/// Returns how many checks failed.
fn check(choice: DeviceChoice, trial: &Trial) -> Result<usize> {
    let (gpu, [rows, cols, bands]) = (Device::open(choice)?, trial.size);
    let inputs =
        gpu.guard(|| [&gpu, &Device::cpu()].map(|it| Inputs::new([bands, rows, cols], it)))?;
    print(format_args!(
        "| {rows}×{cols}×{bands} | Difference | First run, ms | Then, ms | CPU, ms | |"
    ))?;
    print("| --- | ---: | ---: | ---: | ---: | --- |")?;
    let mut failures = 0;
    for exercise in exercises::ALL {
        let runs = inputs.each_ref().map(|inputs| move || exercised(exercise, inputs));
        failures += usize::from(!compare(exercise.name, runs, TOLERANCE)?);
    }
    let repairs = [choice, DeviceChoice::Cpu].map(|device| move || repaired(device, trial));
    Ok(failures + usize::from(!compare("a whole repair", repairs, REPAIR_TOLERANCE)?))
}

/// Prints a row, and says whether the GPU agreed with the CPU. Its first run compiles the shaders.
fn compare(
    name: &str,
    [gpu, cpu]: [impl Fn() -> Result<Vec<f32>>; 2],
    tolerance: f64,
) -> Result<bool> {
    let timed = |run: &dyn Fn() -> Result<Vec<f32>>| -> Result<_> {
        let start = Instant::now();
        Ok((run()?, 1e3 * start.elapsed().as_secs_f64()))
    };
    let (wanted, on_cpu) = timed(&cpu)?;
    let (cells, verdict) = match timed(&gpu).and_then(|first| Ok((first, timed(&gpu)?))) {
        Ok(((got, first), (again, then))) => {
            let difference = exercises::difference(&got, &wanted);
            let verdict = match (difference < tolerance, exercises::difference(&again, &got) == 0.0)
            {
                (true, true) => None,
                (true, false) => Some("two runs differ".into()),
                (false, _) => Some("it differs from the CPU".into()),
            };
            (format!("{difference:.0e} | {first:.0} | {then:.1}"), verdict)
        }
        Err(error) => ("| |".into(), Some(error.to_string())),
    };
    let outcome = verdict.as_ref().map_or("ok".into(), |cause: &String| format!("FAILED: {cause}"));
    print(format_args!("| {name} | {cells} | {on_cpu:.1} | {outcome} |"))?;
    Ok(verdict.is_none())
}

fn exercised(exercise: &Exercise, inputs: &Inputs) -> Result<Vec<f32>> {
    let device = &inputs.device;
    Ok(device.guard(|| device.download((exercise.run)(inputs)))??)
}

/// The default repair of the exercises' own planes, with their holes.
fn repaired(device: DeviceChoice, trial: &Trial) -> Result<Vec<f32>> {
    let ([rows, cols, bands], cpu) = (trial.size, Device::cpu());
    // An offset makes the values twenty times the noise.
    let Inputs { planes: [planes, _], seen, .. } = Inputs::new([bands, rows, cols], &cpu);
    let is_lost = seen.equal_elem(0.0).expand(planes.dims());
    let values = cpu.download((planes + 20.0).mask_fill(is_lost, f32::NAN).permute([1, 2, 0]))?;
    let options = Options::new().device(device).training_steps(trial.training_steps);
    let repaired = crate::inpaint(Cube::new(trial.size, values), &options)?;
    // A repair goes on with the CPU when a GPU fails, and says why in a warning.
    match repaired.report.warnings().iter().find(|warning| warning.contains("going on with")) {
        Some(warning) => Err(Error::new(ErrorKind::Device, warning.clone())),
        None => Ok(repaired.values),
    }
}
