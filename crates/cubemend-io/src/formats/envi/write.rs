//! Writing a header and its samples.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use cubemend_cube::{Metadata, SampleType};

use super::keys::{DATA_TYPES, INTERLEAVES, known_key};
use super::{map_info, names};
use crate::crs::{classic_wkt, is_second_version};
use crate::error::{Fallible, listing};
use crate::grid::Grid;
use crate::plan::OutputPlan;
use crate::text::print;
use crate::{Header, Interleave, Source, raw};

pub fn plan(path: &Path, header: &Header, inputs: &[PathBuf]) -> Fallible<OutputPlan> {
    let files = names::for_output(path, inputs)?;
    let warnings = HeaderText::new(header, interleave(path, header)).warnings;
    Ok(OutputPlan { files: files.into(), warnings, ..OutputPlan::new(path) })
}

pub fn write(
    path: &Path,
    [data, text]: [&mut File; 2],
    header: &Header,
    source: &dyn Source,
) -> Fallible<()> {
    let interleave = interleave(path, header);
    let grid = Grid { shape: header.shape, order: interleave.order() };
    raw::write(data, source, grid, data_type(header).1)?;
    Ok(text.write_all(HeaderText::new(header, interleave).text.as_bytes())?)
}

/// The interleave that the extension names, or else the input's.
fn interleave(path: &Path, header: &Header) -> Interleave {
    let extension = path.extension().unwrap_or_default();
    let named = INTERLEAVES.into_iter().find(|(name, _)| extension.eq_ignore_ascii_case(name));
    named.map_or(header.interleave, |(_, interleave)| interleave)
}

fn data_type(header: &Header) -> (u64, SampleType) {
    let same = DATA_TYPES.into_iter().find(|&(_, known)| known == header.sample_type);
    same.unwrap_or((2, SampleType::I16))
}

/// A header, and what could not be put into it.
struct HeaderText {
    text: String,
    warnings: Vec<String>,
    /// The keys whose text had to be changed.
    altered: Vec<String>,
}

impl HeaderText {
    fn new(header: &Header, interleave: Interleave) -> Self {
        let mut this = Self { text: "ENVI\n".into(), warnings: Vec::new(), altered: Vec::new() };
        let (Header { shape, metadata, .. }, (code, sample_type)) = (header, data_type(header));
        if sample_type != header.sample_type {
            this.warnings
                .push(format!("ENVI has no {}; writing {sample_type}", header.sample_type));
        }
        if let Some(description) = &metadata.description {
            this.braced("description", description);
        }
        let name = INTERLEAVES.into_iter().find(|(_, known)| *known == interleave);
        this.text += &format!(
            "samples = {}\nlines = {}\nbands = {}\nheader offset = 0\nfile type = ENVI Standard\n\
             data type = {code}\ninterleave = {}\nbyte order = 0\n",
            shape.cols,
            shape.rows,
            shape.bands,
            name.expect("each interleave has a name").0,
        );
        this.map(metadata);
        this.bands(metadata);
        // GDAL drops a value that has an equals sign.
        let mut header = header.clone();
        header.provenance.iter_mut().for_each(|it| it.options = it.options.replace('=', ":"));
        this.extra(&header.recorded_metadata());
        if !this.altered.is_empty() {
            let keys = listing(&this.altered);
            this.warnings.push(format!("replacing characters that ENVI reserves in: {keys}"));
        }
        this
    }

    fn map(&mut self, metadata: &Metadata) {
        let crs = metadata.crs.as_ref();
        if let Some(transform) = metadata.transform {
            if let Some(items) = map_info::write(transform, crs) {
                self.list("map info", &items);
            } else {
                self.numbers("affine transform", Some(&transform));
                let fate = "other programs will not place this cube on the map";
                self.warnings.push(format!("ENVI cannot hold a sheared grid, so {fate}"));
            }
        }
        if let Some(wkt) = crs.and_then(classic_wkt) {
            if is_second_version(&wkt) {
                self.warnings
                    .push("the CRS stays in WKT 2, which GDAL does not read in ENVI".into());
            }
            self.braced("coordinate system string", &wkt);
        } else if crs.is_some_and(|crs| crs.envi.is_empty()) {
            self.warnings.push("the CRS is lost: it cannot be put as WKT, which ENVI needs".into());
        }
    }

    fn bands(&mut self, metadata: &Metadata) {
        let texts = [
            ("data ignore value", metadata.no_data.map(print)),
            ("reflectance scale factor", metadata.reflectance_scale.map(print)),
            ("wavelength units", metadata.wavelength_units.clone()),
        ];
        for (key, text) in texts {
            text.into_iter().for_each(|text| self.plain(key, &text));
        }
        self.numbers("wavelength", metadata.wavelengths.as_deref());
        self.numbers("fwhm", metadata.fwhm.as_deref());
        self.numbers("data gain values", metadata.gains.as_deref());
        self.numbers("data offset values", metadata.offsets.as_deref());
        if let Some(good) = &metadata.good_bands {
            self.list("bbl", &good.iter().map(|&good| print(good.into())).collect::<Vec<_>>());
        }
        if let Some(names) = &metadata.band_names {
            self.list("band names", names);
        }
    }

    fn extra(&mut self, metadata: &Metadata) {
        for (key, value) in &metadata.extra {
            let name = self.tame(key, key, &['=', ';', '#', '\n']);
            // A key of another format must not pass for one that says how to read the samples.
            let name = if known_key(&name).is_some() { format!("source {name}") } else { name };
            match value.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                Some(inner) => self.braced(&name, inner),
                None if value.contains('\n') => self.braced(&name, value),
                None => self.plain(&name, value),
            }
        }
    }

    fn plain(&mut self, key: &str, value: &str) {
        let value = self.tame(key, value, &['\n']);
        self.text += &format!("{key} = {value}\n");
    }

    fn braced(&mut self, key: &str, value: &str) {
        let value = self.tame(key, value, &[]);
        // A line that starts with a semicolon would be a comment.
        let mut lines = value.split('\n');
        self.text += &format!("{key} = {{{}", lines.next().unwrap_or_default());
        for line in lines {
            let is_joined = line.trim_start().starts_with(';');
            if is_joined {
                self.note_altered(key);
            }
            self.text += if is_joined { " " } else { "\n" };
            self.text += line;
        }
        self.text += "}\n";
    }

    fn numbers(&mut self, key: &str, values: Option<&[f64]>) {
        if let Some(values) = values {
            self.list(key, &values.iter().copied().map(print).collect::<Vec<_>>());
        }
    }

    /// Long lists are wrapped, since GDAL reads no line of more than 10,000 characters.
    fn list(&mut self, key: &str, items: &[String]) {
        const PER_LINE: usize = 16;
        let items: Vec<_> = items.iter().map(|item| self.tame(key, item, &[',', '\n'])).collect();
        let lines: Vec<_> = items.chunks(PER_LINE).map(|line| line.join(", ")).collect();
        self.braced(key, &lines.join(",\n "));
    }

    /// ENVI has no escapes, so braces and the characters in `reserved` must give way.
    fn tame(&mut self, key: &str, text: &str, reserved: &[char]) -> String {
        let replace = |c| match c {
            '{' => '(',
            '}' => ')',
            _ if reserved.contains(&c) => ' ',
            '\n' | '\t' => c,
            _ if c.is_control() || c == '\u{2028}' => ' ',
            _ => c,
        };
        let tamed: String = text.chars().map(replace).collect();
        if tamed != text {
            self.note_altered(key);
        }
        tamed
    }

    fn note_altered(&mut self, key: &str) {
        if self.altered.last().is_none_or(|last| last != key) {
            self.altered.push(key.into());
        }
    }
}
