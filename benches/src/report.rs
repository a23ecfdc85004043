//! The results, as Markdown and as JSON.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::peers::Peer;
use crate::timing::Clock;

/// One run's timings. It displays as Markdown.
#[derive(Serialize)]
pub struct Report {
    version: u32,
    threads: usize,
    devices: Vec<Section>,
    /// The version of each package.
    peers: Option<BTreeMap<String, String>>,
}

#[derive(Serialize)]
pub(crate) struct Section {
    pub device: String,
    pub rows: Vec<Row>,
}

#[derive(Serialize)]
pub(crate) struct Row {
    pub kernel: &'static str,
    pub dims: [usize; 3],
    pub clock: Clock,
    pub seconds: f64,
    /// How many it reads and writes, and how long a copy takes to move as many.
    pub bytes: Option<usize>,
    pub copy_seconds: Option<f64>,
    /// The floating-point operations that it needs, and the most that the CPU does in a second.
    pub operations: Option<usize>,
    pub peak_rate: Option<f64>,
    /// The time of the same step from Burn's operations.
    pub composed_seconds: Option<f64>,
    pub peer: Option<Peer>,
}

impl Report {
    pub(crate) fn new(devices: Vec<Section>, peers: Option<BTreeMap<String, String>>) -> Self {
        Self { version: 1, threads: rayon::current_num_threads(), devices, peers }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for section in &self.devices {
            writeln!(f, "### {}\n\n{section}", section.device)?;
        }
        write!(f, "CPU threads: {}.", self.threads)?;
        let mut rows = self.devices.iter().flat_map(|section| &section.rows);
        if rows.any(|row| row.clock == Clock::Timestamps) {
            write!(f, " † By the GPU's timestamps.")?;
        }
        if let Some(peers) = &self.peers {
            let versions: Vec<_> =
                peers.iter().map(|(name, version)| format!("{name} {version}")).collect();
            write!(f, " Peers: {}.", versions.join(", "))?;
        }
        writeln!(f)
    }
}

const COLUMNS: [&str; 8] =
    ["Kernel", "Size", "Time", "Msamples/s", "Of copy", "Of peak", "Against Burn", "Against peer"];

impl Row {
    fn cells(&self) -> [String; COLUMNS.len()] {
        let speedup = |seconds: f64| format!("{}×", rounded(seconds / self.seconds));
        let peer = |peer: &Peer| {
            let lead = peer.psnr_lead.map(|lead| format!(", {lead:+.2} dB")).unwrap_or_default();
            format!("{} {}{lead}", speedup(peer.seconds), peer.package)
        };
        let of_peak = |(operations, peak): (usize, f64)| {
            format!(
                "{:.0}% of {:.0} GFLOP/s",
                100.0 * operations as f64 / self.seconds / peak,
                peak / 1e9
            )
        };
        let mark = if self.clock == Clock::Timestamps { " †" } else { "" };
        [
            self.kernel.to_owned(),
            self.dims.map(|len| len.to_string()).join("×"),
            format!("{} ms{mark}", rounded(1e3 * self.seconds)),
            rounded(self.dims.iter().product::<usize>() as f64 / self.seconds / 1e6),
            self.copy_seconds
                .map(|copy| format!("{:.0}%", 100.0 * copy / self.seconds))
                .unwrap_or_default(),
            self.operations.zip(self.peak_rate).map(of_peak).unwrap_or_default(),
            self.composed_seconds.map(speedup).unwrap_or_default(),
            self.peer.as_ref().map(peer).unwrap_or_default(),
        ]
    }
}

/// To two significant digits, or to a whole number.
fn rounded(value: f64) -> String {
    format!("{value:.*}", (1.0 - value.log10().floor()).clamp(0.0, 6.0) as usize)
}

/// A table that lines up in a terminal too, without the columns that are empty.
impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<_> = self.rows.iter().map(Row::cells).collect();
        let mut lines = vec![String::from("|"); rows.len() + 2];
        for (column, title) in COLUMNS.into_iter().enumerate() {
            let cells = || rows.iter().map(|row| row[column].as_str());
            let Some(widest @ 1..) = cells().map(|cell| cell.chars().count()).max() else {
                continue;
            };
            let width = widest.max(title.len());
            let rule = if column == 0 { "-".repeat(width) } else { format!("{:->width$}", ":") };
            for (line, cell) in lines.iter_mut().zip([title, &rule].into_iter().chain(cells())) {
                *line += &if column == 0 {
                    format!(" {cell:width$} |")
                } else {
                    format!(" {cell:>width$} |")
                };
            }
        }
        lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
