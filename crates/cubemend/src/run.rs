//! One run's link to its caller.

use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use cubemend_compute::Device;

use crate::stopwatch::{Lap, Stopwatch};
use crate::{Error, ErrorKind, Options, Progress, Result, Stage};

/// The options come in, progress and warnings go out.
pub(crate) struct Run<'a> {
    pub options: &'a Options,
    warnings: Mutex<Vec<String>>,
    stopwatch: Mutex<Stopwatch>,
}

impl<'a> Run<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, warnings: Mutex::default(), stopwatch: Stopwatch::new().into() }
    }

    /// Reports progress, and fails if the caller has had enough.
    pub fn advance(&self, stage: Stage, fraction: f32) -> Result<()> {
        self.show(stage, fraction);
        match self.options.cancel.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "cancelled")),
            false => Ok(()),
        }
    }

    /// A monitor for solver call number `step` of the `steps` in `stage`.
    pub fn monitor(&self, stage: Stage, step: usize, steps: usize) -> StepMonitor<'_> {
        let [start, share] = [step, 1].map(|it| it as f32 / steps as f32);
        StepMonitor { run: self, stage, start, share }
    }

    pub fn warn(&self, warning: impl Into<String>) {
        let warning = warning.into();
        if let Some(callback) = &self.options.on_warning {
            callback(&warning);
        }
        self.warnings.lock().expect("a push does not panic").push(warning);
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().expect("a push does not panic").clone()
    }

    /// Notes where the solver works from now on.
    pub fn solve_on(&self, device: &Device) {
        self.stopwatch().solve_on(device.to_string());
    }

    /// The time that each stage has taken so far.
    pub fn laps(&self) -> Vec<Lap> {
        self.stopwatch().laps(Instant::now())
    }

    fn stopwatch(&self) -> MutexGuard<'_, Stopwatch> {
        self.stopwatch.lock().expect("timing does not panic")
    }

    fn show(&self, stage: Stage, fraction: f32) {
        self.stopwatch().enter(stage, Instant::now());
        if let Some(callback) = &self.options.on_progress {
            callback(Progress { stage, fraction: fraction.clamp(0.0, 1.0) });
        }
    }
}

/// See [`Run::monitor`].
#[derive(Clone, Copy)]
pub(crate) struct StepMonitor<'a> {
    run: &'a Run<'a>,
    stage: Stage,
    start: f32,
    share: f32,
}

impl StepMonitor<'_> {
    /// For a call that reports the progress of this many `steps`. With none it is silent.
    pub fn spanning(self, steps: usize) -> Self {
        Self { share: self.share * steps as f32, ..self }
    }
}

impl cubemend_solver::Monitor for StepMonitor<'_> {
    fn progress(&self, fraction: f32) {
        if self.share > 0.0 {
            self.run.show(self.stage, self.start + fraction * self.share);
        }
    }

    fn cancelled(&self) -> bool {
        self.run.options.cancel.is_cancelled()
    }
}
