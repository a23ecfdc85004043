//! A report in a few lines.

use std::fmt::{self, Display, Formatter};

use cubemend_cube::defects::LineCounts;

use super::words::{Line, amount, axis_list, band_list, count, defect_list, three_digits};
use super::{Contents, FillError, Report, Series};

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.to_string().trim_end())
    }
}

impl Display for Contents {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut cube = format!("{} {}", self.shape, self.sample_type);
        let output_type = self.settings.output_type.for_input(self.sample_type);
        if output_type != self.sample_type {
            cube += &format!(" → {output_type}");
        }
        if let Some(window) = self.settings.window {
            cube += &format!(", the window {window}");
        }
        match (&self.input, &self.output) {
            (Some(input), Some(output)) => {
                f.heading(format_args!("{input} → {output} ({cube})"))?
            }
            _ => f.heading(cube)?,
        }
        if let Some(Series { further_axes, slices }) = &self.series {
            let with = if self.settings.one_model { "with one model" } else { "by itself" };
            f.line("slices", format_args!("{}, each repaired {with}", axis_list(further_axes)))?;
            for (number, slice) in (1..).zip(slices) {
                let Some(slice) = slice else { continue };
                f.heading(format_args!("slice {number}"))?;
                slice.write_damage(f).and(slice.write_findings(f))?;
            }
            f.heading("all slices")?;
            return self.write_run(f);
        }
        self.write_damage(f)?;
        self.write_findings(f)?;
        self.write_run(f)?;
        if let Some(path) = &self.quality_file {
            f.line("hint", format_args!("--mask {path} would fill what the mission has flagged"))?;
        }
        if output_type == self.sample_type && self.rounds_weak_signals() {
            f.line(
                "hint",
                "--output-type float32 would keep weak signals that whole numbers round away",
            )?;
        }
        // Faulty lines are mostly the stripes, if those have been corrected.
        let mut defects = self.defects;
        if self.measured.has_stripes() && !self.settings.keep_observed {
            defects.lines = LineCounts { bands: defects.lines.bands, ..LineCounts::default() };
        }
        match defect_list(defects).filter(|_| !self.settings.detect && !self.sparse_counts) {
            Some(defects) => f.line("hint", format_args!("--detect would also repair {defects}")),
            None => Ok(()),
        }
    }
}

impl Contents {
    /// A signal that is weaker than the noise is shrunk with it, to as little as a twentieth.
    fn rounds_weak_signals(&self) -> bool {
        let levels = self.measured.noise_levels();
        let is_fine = levels.get(levels.len() / 2).is_some_and(|noise| noise / 20.0 < 0.5);
        is_fine && !self.sample_type.is_float() && !self.settings.keeps_noise()
    }

    fn write_damage(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let missing = &self.missing;
        if self.settings.detect {
            f.line("detected", defect_list(self.defects).as_deref().unwrap_or("no defects"))?;
        }
        if missing.unfilled() > 0 {
            f.line("missing", amount(missing.total(), 0, self.shape))?;
        }
        match missing.total() {
            0 => f.line("filled", "nothing was missing")?,
            _ => f.line("filled", amount(missing.holes, missing.hole_pixels, self.shape))?,
        }
        if !self.interpolated_bands.is_empty() {
            f.line(
                "interpolated",
                format_args!("{}, being empty", band_list(&self.interpolated_bands)),
            )?;
        }
        if missing.background > 0 {
            let (samples, pixels) =
                (count(missing.background, "sample"), count(missing.background_pixels, "pixel"));
            f.line(
                "unfilled",
                format_args!("{samples} in {pixels} of background, outside the swath"),
            )?;
        }
        if missing.in_skipped_bands > 0 {
            let samples = count(missing.in_skipped_bands, "sample");
            let kind = if missing.unselected_bands.is_empty() { "bad" } else { "untouched" };
            f.line("unfilled", format_args!("{samples} in {kind} bands"))?;
        }
        if !missing.skipped_bands.is_empty() {
            f.line(
                "untouched",
                format_args!("{}, being flagged as bad", band_list(&missing.skipped_bands)),
            )?;
        }
        if !missing.unselected_bands.is_empty() {
            let bands = band_list(&missing.unselected_bands);
            f.line("untouched", format_args!("{bands}, being left out of --bands"))?;
        }
        self.done.write(f)
    }

    fn write_findings(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let of_noise = self.done.fate_of_noise(&self.measured.noise, &self.settings);
        self.measured.write(f, Some((!self.settings.keep_observed, &of_noise)))?;
        self.done.write_network(f)?;
        match self.fill_error {
            _ if self.missing.holes == 0 => Ok(()),
            FillError { rmse: Some(rmse), .. } => {
                let but = if self.interpolated_bands.is_empty() {
                    ""
                } else {
                    ", but unknown in whole bands"
                };
                f.line("fill error", format_args!("about {} RMSE{but}", three_digits(rmse)))
            }
            FillError { reason, .. } => {
                f.line("fill error", format_args!("unknown: {}", reason.unwrap_or_default()))
            }
        }
    }

    fn write_run(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.settings.range.map_or(Ok(()), |range| f.line("range", range))?;
        let is_as_asked = self.done.method == self.settings.solver.method;
        let but = if is_as_asked { "" } else { "; no network was trained" };
        f.line("method", format_args!("{} on {}{but}", self.done.method, self.device))?;
        if let Some(inputs) = &self.done.model_inputs {
            f.line("model", format_args!("one for {}", count(inputs.len(), "input")))?;
        }
        let tiles = match (self.tiles, self.resumed_tiles) {
            (1, _) => String::new(),
            (tiles, 0) => format!(" for {tiles} tiles"),
            (tiles, resumed) => format!(" for {tiles} tiles, {resumed} of them resumed"),
        };
        f.line("time", format_args!("{:.2} s{tiles}", self.seconds))
    }
}
