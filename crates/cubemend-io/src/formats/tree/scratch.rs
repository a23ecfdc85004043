//! Variables kept uncompressed in a temporary file, to be read in other slabs than they came in.
//!
//! Each lies there step by step, so that writing a step is one run whatever its shape.

use std::io::{self, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use cubemend_cube::{SampleType, Samples};

use super::model::Field;
use crate::error::Fallible;
use crate::raw::Bytes;
use crate::slab::Slab;
use crate::unpack::Spool;

/// Some variables of one type. It is written as a [`Spool`], and then read as [`Bytes`].
pub struct Scratch<B> {
    bytes: B,
    sample_type: SampleType,
    arrays: Vec<Stepped>,
}

/// A value that is made when it is first needed, while other threads wait.
pub struct Lazy<T>(Mutex<Option<Arc<T>>>);

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Lazy<T> {
    pub fn get(&self, make: impl FnOnce() -> Fallible<T>) -> Fallible<Arc<T>> {
        let mut value = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match &*value {
            Some(made) => Ok(made.clone()),
            None => Ok(value.insert(Arc::new(make()?)).clone()),
        }
    }
}

struct Stepped {
    offset: u64,
    whole: Slab,
    step: Vec<usize>,
}

impl Stepped {
    /// Each step that `slab` touches, and the number of samples before it.
    fn steps(&self, slab: &Slab) -> impl Iterator<Item = (Slab, u64)> {
        slab.chunks(&self.step).map(|step| {
            let step = step.overlap(&self.whole);
            let (mut before, mut across) = (0, 1);
            for (axis, range) in step.0.iter().enumerate() {
                let layer: u64 =
                    self.whole.0[axis + 1..].iter().map(|it| it.len() as u64).product();
                before += across * range.start as u64 * layer;
                across *= range.len() as u64;
            }
            (step, self.offset + before)
        })
    }
}

impl Scratch<Spool> {
    pub fn new<'a>(fields: impl Iterator<Item = &'a Field>, sample_type: SampleType) -> Self {
        let mut end = 0;
        let place = |field: &Field| {
            let (offset, whole) = (end, Slab::whole(&field.dims));
            end += whole.count() as u64;
            Stepped { offset, whole, step: field.step() }
        };
        let arrays = fields.map(place).collect();
        Self { bytes: Spool::for_size(end * sample_type.size() as u64), sample_type, arrays }
    }

    /// Stores `slab` of the variable number `index`.
    pub fn write(&mut self, index: usize, slab: &Slab, bytes: &[u8]) -> io::Result<()> {
        let (size, mut buffer) = (self.sample_type.size(), Vec::new());
        for (step, before) in self.arrays[index].steps(slab) {
            let common = step.overlap(slab);
            let part = if common == *slab {
                bytes
            } else {
                buffer.resize(common.count() * size, 0);
                slab.copy(bytes, &common, &mut buffer);
                &buffer
            };
            let (starts, length) = common.runs(&step, size);
            for (start, run) in starts.into_iter().zip(part.chunks_exact(length)) {
                self.bytes.seek(SeekFrom::Start(before * size as u64 + start))?;
                self.bytes.write_all(run)?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Scratch<Bytes> {
        Scratch {
            bytes: self.bytes.into_bytes(),
            sample_type: self.sample_type,
            arrays: self.arrays,
        }
    }
}

impl Scratch<Bytes> {
    /// The samples of `slab` in the variable number `index`.
    pub fn read(&self, index: usize, slab: &Slab) -> io::Result<Samples> {
        let (size, mut buffer) = (self.sample_type.size(), Vec::new());
        let mut samples = slab.zeros(self.sample_type);
        for (step, before) in self.arrays[index].steps(slab) {
            let common = step.overlap(slab);
            let (starts, length) = common.runs(&step, size);
            let read = |bytes: &mut [u8]| {
                self.bytes.read_runs(before * size as u64, &starts, length, bytes)
            };
            if common == *slab {
                read(samples.bytes_mut())?;
            } else {
                buffer.resize(common.count() * size, 0);
                read(&mut buffer)?;
                common.copy(&buffer, slab, samples.bytes_mut());
            }
        }
        Ok(samples)
    }
}
