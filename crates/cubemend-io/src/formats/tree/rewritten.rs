//! The contents of an output: new samples in the cube's variables, and given values in the rest.

use cubemend_cube::{Sample, SampleType, Samples, Window, with_sample_type};

use super::cube::{Cube, Part, mirrored, reinterpret};
use super::model::{Contents, Field};
use super::scratch::{Lazy, Scratch};
use crate::error::Fallible;
use crate::grid::{self, Grid, Place};
use crate::raw::{Bytes, WRITE_STRIP};
use crate::slab::Slab;
use crate::{Layout, Source};

pub struct Rewritten<'a> {
    /// Its tree has the values of all other variables, and those that its own had before.
    cube: &'a Cube,
    grid: Grid,
    layout: &'a Layout,
    sample_type: SampleType,
    slices: &'a [&'a dyn Source],
    /// A source comes in strips. For a writer that wants chunks, they wait in a temporary file.
    staged: Lazy<Scratch<Bytes>>,
}

impl<'a> Rewritten<'a> {
    /// `cube` lays the samples of each of the `slices` out as `grid`.
    pub fn new(
        cube: &'a Cube,
        grid: Grid,
        layout: &'a Layout,
        sample_type: SampleType,
        slices: &'a [&'a dyn Source],
    ) -> Self {
        Self { cube, grid, layout, sample_type, slices, staged: Lazy::default() }
    }

    fn strips(&self) -> impl Iterator<Item = Window> {
        self.grid.strips(self.grid.shape.window(), WRITE_STRIP / self.sample_type.size())
    }

    /// The strips and their slabs, if `field` is all of the cube and can be written in any order.
    fn direct(&self, field: &Field) -> Vec<(Window, Slab)> {
        match (&self.cube.parts[..], self.slices) {
            ([part], [_]) if part.field.path == field.path && field.chunks.is_none() => {
                self.strips().map(|strip| (strip, part.locate(self.grid, &[], strip).0)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn pull(&self, slice: usize, strip: Window) -> Fallible<Samples> {
        let read = |window| self.slices[slice].read(window);
        let rows = self.grid.shape.rows;
        let samples =
            if self.cube.is_bottom_up { mirrored(strip, rows, read) } else { read(strip) };
        Ok(samples?.cast(self.sample_type))
    }

    /// What `part` holds of the `samples` of `strip`, and where.
    fn share(
        &self,
        part: &Part,
        slice: usize,
        strip: Window,
        samples: &Samples,
    ) -> (Slab, Samples) {
        let (slab, own, _) = part.locate(self.grid, &self.layout.place(slice), strip);
        let (mut share, bip) = (slab.zeros(self.sample_type), Grid::bip(samples.shape()));
        for (layer, band, count) in part.runs(self.grid.shape) {
            let from = Place { bytes: samples.bytes(), grid: bip, at: [0, 0, band] };
            let to = Place { bytes: share.bytes_mut(), grid: own, at: [0, 0, layer] };
            grid::copy(from, to, [strip.rows, strip.cols, count], self.sample_type);
        }
        (slab, share)
    }

    fn stage(&self) -> Fallible<Scratch<Bytes>> {
        let mut scratch = Scratch::new(self.cube.fields(), self.sample_type);
        let strips_of = |slice| self.strips().map(move |strip| (slice, strip));
        for (slice, strip) in (0..self.slices.len()).flat_map(strips_of) {
            let samples = self.pull(slice, strip)?;
            for (index, part) in self.cube.parts.iter().enumerate() {
                let (slab, share) = self.share(part, slice, strip, &samples);
                scratch.write(index, &slab, share.bytes())?;
            }
        }
        Ok(scratch.finish())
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
        self.slices[0].proceed()?;
        let Some(index) = self.cube.parts.iter().position(|part| part.field.path == field.path)
        else {
            return self.cube.tree.numbers(field, slab);
        };
        let part = &self.cube.parts[index];
        let mut samples = match self.direct(field).into_iter().find(|(_, own)| own == slab) {
            Some((strip, _)) => self.share(part, 0, strip, &self.pull(0, strip)?).1,
            None => self.staged.get(|| self.stage())?.read(index, slab)?,
        };
        self.restore(part, slab, &mut samples)?;
        Ok(reinterpret(samples, field.sample_type))
    }

    fn steps(&self, field: &Field) -> Vec<Slab> {
        let slabs: Vec<_> = self.direct(field).into_iter().map(|(_, slab)| slab).collect();
        if slabs.is_empty() { field.steps() } else { slabs }
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        self.cube.tree.texts(field)
    }
}
