//! All that the command prints. Results go to standard output, and the rest to standard error.

use std::env;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::{Error, ErrorKind, Options, Progress, Result, Stage};

/// How often a terminal's bar is drawn. A run shorter than this has none.
const BAR_INTERVAL: Duration = Duration::from_millis(100);
/// How often a log gets a line instead. A program that draws its own bar asks for more.
static LOG_INTERVAL: LazyLock<Duration> = LazyLock::new(|| {
    let seconds = env::var("CUBEMEND_LOG_SECONDS").ok().and_then(|text| text.parse().ok());
    seconds.and_then(|it| Duration::try_from_secs_f64(it).ok()).unwrap_or(Duration::from_secs(20))
});
const BAR_STEPS: u64 = 1000;

/// Prints a result. A reader that has had enough, such as `head`, is no error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorKind::Io(error.kind()), format!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn error(error: &Error) {
    note(format_args!("error: {error}"));
}

pub fn warning(warning: &str) {
    note(format_args!("warning: {warning}"));
}

fn note(text: impl Display) {
    // A closed stream must not end a long run.
    let _ = writeln!(io::stderr(), "{text}");
}

/// Shows progress and warnings.
pub struct Console {
    quiet: bool,
    meter: Arc<Mutex<Meter>>,
}

struct Meter {
    bar: ProgressBar,
    label: String,
    shown: Instant,
    /// When the present stage was first seen, and how far along: a resumed run starts midway.
    origin: Option<(Stage, Instant, f32)>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        let meter =
            Meter { bar: new_bar(), label: String::new(), shown: Instant::now(), origin: None };
        Self { quiet, meter: Arc::new(meter.into()) }
    }

    pub fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// Makes a run with these options report here.
    pub fn watch(&self, options: Options) -> Options {
        let meter = self.meter.clone();
        let options = options.on_warning(move |text| lock(&meter).bar.suspend(|| warning(text)));
        let meter = self.meter.clone();
        if self.quiet { options } else { options.on_progress(move |now| lock(&meter).show(now)) }
    }

    /// Puts `label` before the name of each stage.
    pub fn label(&self, label: String) {
        lock(&self.meter).label = label;
    }

    /// Takes the bar away, until there is more progress.
    pub fn clear(&self) {
        let mut meter = lock(&self.meter);
        meter.bar.finish_and_clear();
        (meter.bar, meter.origin) = (new_bar(), None);
    }
}

impl Meter {
    fn show(&mut self, Progress { stage, fraction }: Progress) {
        let now = Instant::now();
        self.origin.take_if(|&mut (first, _, start)| first != stage || fraction < start);
        let (_, since, start) = *self.origin.get_or_insert((stage, now, fraction));
        let interval = if self.bar.is_hidden() { *LOG_INTERVAL } else { BAR_INTERVAL };
        if now - self.shown < interval {
            return;
        }
        self.shown = now;
        let left = time_left(now - since, start, fraction);
        let left = left.map(|left| format!(", {} left", HumanDuration(left))).unwrap_or_default();
        let (label, status) = (&self.label, format!("{:.0}%{left}", (100.0 * fraction).floor()));
        if self.bar.is_hidden() {
            note(format_args!("{label}{stage} {status}"));
        } else {
            self.bar.set_prefix(format!("{label}{stage:9}"));
            self.bar.set_position((fraction * BAR_STEPS as f32) as u64);
            self.bar.set_message(status);
        }
    }
}

/// The time to the end at the pace so far, once there is a pace to speak of.
fn time_left(spent: Duration, start: f32, now: f32) -> Option<Duration> {
    let seconds = spent.as_secs_f32() * (1.0 - now) / (now - start);
    Duration::try_from_secs_f32(seconds).ok().filter(|_| spent >= Duration::from_secs(1))
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} [{bar:30}] {msg}");
    ProgressBar::new(BAR_STEPS).with_style(style.expect("it is valid").progress_chars("=> "))
}

fn lock(meter: &Mutex<Meter>) -> MutexGuard<'_, Meter> {
    meter.lock().expect("printing does not panic")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_counts_only_the_work_of_this_run() {
        let seconds = Duration::from_secs;
        assert_eq!(time_left(seconds(10), 0.0, 0.25), Some(seconds(30)));
        assert_eq!(time_left(seconds(10), 0.5, 0.75), Some(seconds(10)));
        assert_eq!(time_left(seconds(10), 0.5, 0.5), None);
    }
}
