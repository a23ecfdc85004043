//! The command line: one file for each subcommand, and a few that they share.
//!
//! This is public for the Python wheel and the packaging tasks. It may change in any release.

mod batch;
mod check;
mod compare;
mod console;
mod damage;
mod degrade;
mod devices;
mod info;
mod inpaint;
mod interrupt;
mod measured;
mod named;
mod options;
mod panics;
mod values;
mod wildcards;

use std::env;
use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

pub use named::{batch_by_name, files_by_name, options_by_name};

use crate::{Error, ErrorKind, Result};

const SUCCESS: u8 = 0;
const FAILURE: u8 = 1;
const USAGE: u8 = 2;

/// Repairs hyperspectral cubes from the damaged cube alone: it fills what is missing, and removes
/// stripes, spikes and noise
#[derive(Parser)]
#[command(name = "cubemend", bin_name = "cubemend", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Fill what is missing from a cube, and remove its stripes, spikes and noise
    ///
    /// With no options, it does all of this:
    ///   - fills missing samples, and interpolates bands that hold nothing
    ///   - corrects stripes
    ///   - replaces spikes, and dead or saturated samples, as outliers
    ///   - removes the noise from every other sample
    ///
    /// So observed samples change too. --ignore leaves stripes, outliers or noise in place,
    /// --keep-observed only fills, and --save-changes flags what was done to each sample. The
    /// no-data border of a swath, and bands that the file flags as bad, stay as they are.
    #[command(verbatim_doc_comment)]
    Inpaint(Box<inpaint::Args>),
    /// Show what a file holds, and what is missing from it
    Info(info::Args),
    /// Damage a clean cube, to try methods on it
    Degrade(Box<degrade::Args>),
    /// Score a result against the clean cube
    Compare(compare::Args),
    /// List the devices that can do the work
    Devices {
        /// Hold each GPU's kernels and a small repair against the CPU's, and time both
        #[arg(long)]
        check: bool,
    },
}

impl Command {
    fn run(self) -> Result<()> {
        match self {
            Self::Inpaint(args) => args.run(),
            Self::Info(args) => args.run(),
            Self::Degrade(args) => args.run(),
            Self::Compare(args) => args.run(),
            Self::Devices { check: false } => devices::run(),
            Self::Devices { check: true } => check::run(),
        }
    }
}

/// The description of the command, for completions and the man page.
pub fn command() -> clap::Command {
    Cli::command()
}

/// A variable that should be in the environment before any device is opened.
///
/// Mesa's layer for ordering GPUs asks the desktop, and prints errors where there is none.
pub fn wanted_variable() -> Option<(&'static str, &'static str)> {
    let users_of_the_layer = ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"];
    let is_unused = users_of_the_layer.iter().all(|name| env::var_os(name).is_none());
    (cfg!(target_os = "linux") && is_unused).then_some(("NODEVICE_SELECT", "1"))
}

/// Lets each tile have the buffers of the last. glibc would give them back to the kernel, which then
/// has to fault in and clear every page again. With one heap, any thread can reuse what another
/// has freed, so the peak is lower too. This holds for the whole process, so it is up to `main`.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_MAX, 0), (libc::M_TRIM_THRESHOLD, -1)]
    {
        #[expect(unsafe_code, reason = "glibc has no other way to be told")]
        // SAFETY: it takes plain numbers, and locks the heap while it sets them.
        unsafe {
            libc::mallopt(setting, value);
        }
    }
}

/// Runs the command and returns its exit status. The first of `args` is the program's name.
///
/// It is meant to be all that its process does, and has its own panic hook while it runs. A repair
/// stops tidily on Ctrl-C, unless the process has a handler for that already.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    match Cli::try_parse_from(args) {
        Ok(cli) => {
            panics::held_back(|| cli.command.run()).map_or_else(|error| fail(&error), |()| SUCCESS)
        }
        Err(message) => {
            // If the stream is closed, there is nobody left to tell.
            let _ = message.print();
            if message.use_stderr() { USAGE } else { SUCCESS }
        }
    }
}

fn fail(error: &Error) -> u8 {
    console::error(error);
    match error.kind() {
        ErrorKind::Options => USAGE,
        ErrorKind::Cancelled => interrupt::STATUS,
        _ => FAILURE,
    }
}
