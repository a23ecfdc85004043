//! The contents of an output: new samples in the cube's variables, and given values in the rest.

use cubemend_cube::{Sample, Samples, with_sample_type};

use super::cube::{Cube, Part, mirrored, reinterpret};
use super::model::{Contents, Field};
use super::scratch::Scratch;
use crate::error::Fallible;
use crate::grid::{self, Grid, Place};
use crate::raw::{Bytes, WRITE_STRIP};
use crate::slab::Slab;
use crate::{Header, Source};

pub struct Rewritten<'a> {
    /// Its tree has the values of all other variables, and those that its own had before.
    cube: &'a Cube,
    samples: Scratch<Bytes>,
    source: &'a dyn Source,
}

impl<'a> Rewritten<'a> {
    /// Pulls all of `source`, which `cube` lays out as `grid`. A source comes in strips and a
    /// variable goes out in chunks, so the samples wait in a temporary file.
    pub fn new(
        cube: &'a Cube,
        grid: Grid,
        header: &Header,
        source: &'a dyn Source,
    ) -> Fallible<Self> {
        let sample_type = header.sample_type;
        let mut scratch = Scratch::new(cube.fields(), sample_type);
        for strip in grid.strips(grid.shape.window(), WRITE_STRIP / sample_type.size()) {
            let read = |window| source.read(window);
            let samples = if cube.is_bottom_up {
                mirrored(strip, grid.shape.rows, read)
            } else {
                read(strip)
            };
            let samples = samples?.cast(sample_type);
            let bip = Grid::bip(samples.shape());
            for (index, part) in cube.parts.iter().enumerate() {
                let (slab, own, _) = part.locate(grid, strip);
                let mut bytes = vec![0; slab.count() * sample_type.size()];
                for (layer, band, count) in part.runs(grid.shape) {
                    let from = Place { bytes: samples.bytes(), grid: bip, at: [0, 0, band] };
                    let to = Place { bytes: &mut bytes[..], grid: own, at: [0, 0, layer] };
                    grid::copy(from, to, [strip.rows, strip.cols, count], sample_type);
                }
                scratch.write(index, &slab, &bytes)?;
            }
        }
        Ok(Self { cube, samples: scratch.finish(), source })
    }

    /// Undoes the rule of `part`: a sample that is as it was read goes back to what was stored.
    fn restore(&self, part: &Part, slab: &Slab, samples: &mut Samples) -> Fallible<()> {
        let Some(rule) = &part.rule else { return Ok(()) };
        let stored = part.stored(&self.cube.tree, slab)?;
        let mut read = stored.clone();
        rule.apply(&self.cube.tree, slab, &mut read)?;
        rule.confine(samples);
        let [stored, read] = [stored, read].map(|it| it.cast(samples.sample_type()));
        with_sample_type!(samples.sample_type(), T => {
            let [stored, read] = [&stored, &read].map(|it| bytemuck::cast_slice::<u8, T>(it.bytes()));
            let samples = bytemuck::cast_slice_mut::<u8, T>(samples.bytes_mut());
            for (sample, (stored, read)) in samples.iter_mut().zip(stored.iter().zip(read)) {
                if sample == read || (sample.to_f64().is_nan() && read.to_f64().is_nan()) {
                    *sample = *stored;
                }
            }
        });
        Ok(())
    }
}

impl Contents for Rewritten<'_> {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        self.source.proceed()?;
        let Some(index) = self.cube.parts.iter().position(|part| part.field.path == field.path)
        else {
            return self.cube.tree.numbers(field, slab);
        };
        let mut samples = self.samples.read(index, slab)?;
        self.restore(&self.cube.parts[index], slab, &mut samples)?;
        Ok(reinterpret(samples, field.sample_type))
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        self.cube.tree.texts(field)
    }
}
