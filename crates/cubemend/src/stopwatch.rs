//! Where a run's time goes.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::Stage;

/// The time spent in one stage, on one device.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lap {
    stage: String,
    device: String,
    seconds: f64,
}

impl Lap {
    /// Adds it to that of the same stage and device among `laps`, which keep the order that they came in.
    pub fn add_to(self, laps: &mut Vec<Self>) {
        match laps.iter_mut().find(|it| it.stage == self.stage && it.device == self.device) {
            Some(known) => known.seconds += self.seconds,
            None => laps.push(self),
        }
    }
}

/// Charges the time to the stage that was last heard of.
pub(crate) struct Stopwatch {
    laps: Vec<Lap>,
    /// The lap that is running, and since when.
    running: Option<(Lap, Instant)>,
    device: String,
}

const CPU: &str = "CPU";

impl Stopwatch {
    pub fn new() -> Self {
        Self { laps: Vec::new(), running: None, device: CPU.into() }
    }

    /// Names the device of the solver from now on.
    pub fn solve_on(&mut self, device: String) {
        self.device = device;
    }

    pub fn enter(&mut self, stage: Stage, now: Instant) {
        self.laps = self.laps(now);
        let device = match stage {
            Stage::Survey | Stage::Detect | Stage::Write => CPU,
            Stage::Fit | Stage::Overview | Stage::Repair | Stage::Errors => &self.device,
        };
        let lap = Lap { stage: stage.to_string(), device: device.into(), seconds: 0.0 };
        self.running = Some((lap, now));
    }

    /// The totals until `now`.
    pub fn laps(&self, now: Instant) -> Vec<Lap> {
        let mut laps = self.laps.clone();
        if let Some((lap, since)) = self.running.clone() {
            Lap { seconds: (now - since).as_secs_f64(), ..lap }.add_to(&mut laps);
        }
        laps
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_stage_that_comes_again_adds_up_unless_its_device_has_changed() {
        let (mut watch, start) = (Stopwatch::new(), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        watch.solve_on("a card".into());
        for (stage, second) in
            [(Stage::Survey, 0), (Stage::Fit, 1), (Stage::Survey, 3), (Stage::Fit, 7)]
        {
            watch.enter(stage, at(second));
        }
        watch.solve_on(CPU.into());
        watch.enter(Stage::Fit, at(15));
        let lap = |stage: &str, device: &str, seconds| Lap {
            stage: stage.into(),
            device: device.into(),
            seconds,
        };
        let wanted =
            [lap("reading", CPU, 5.0), lap("fitting", "a card", 10.0), lap("fitting", CPU, 16.0)];
        assert_eq!(watch.laps(at(31)), wanted);
    }
}
