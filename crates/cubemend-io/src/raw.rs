//! Uncompressed samples in a file, read and written by window.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use cubemend_cube::{SampleType, Samples, Window};

use crate::Source;
use crate::array::Storage;
use crate::encoding::Encoding;
use crate::error::{Fallible, refuse};
use crate::grid::{self, Grid, Place};
use crate::overlap::overlapped;

/// The bytes that are transposed at a time on reading; about a second-level cache.
const READ_STRIP: usize = 2 << 20;
/// The bytes that are pulled from a source at a time on writing.
pub(crate) const WRITE_STRIP: usize = 16 << 20;
/// Reading over a gap this short is cheaper than another system call.
const SHORT_GAP: u64 = 4096;

/// Bytes that can be read at any position.
pub(crate) enum Bytes {
    File(File),
    Memory(Vec<u8>),
}

impl Bytes {
    pub fn len(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    /// Fills `bytes` with the runs of `length` at `starts`, which ascend and count from `offset`.
    pub fn read_runs(
        &self,
        offset: u64,
        starts: &[u64],
        length: usize,
        bytes: &mut [u8],
    ) -> io::Result<()> {
        let is_near = |a: &u64, b: &u64| {
            b - a <= length as u64 + SHORT_GAP && a / READ_STRIP as u64 == b / READ_STRIP as u64
        };
        let (mut targets, mut span) = (bytes.chunks_exact_mut(length), Vec::new());
        for group in starts.chunk_by(is_near) {
            let first = group[0];
            if let [_] = group {
                let target = targets.next().expect("each run has a target");
                self.read_at(offset + first, target)?;
                continue;
            }
            span.resize((group[group.len() - 1] - first) as usize + length, 0);
            self.read_at(offset + first, &mut span)?;
            for (start, target) in group.iter().zip(&mut targets) {
                target.copy_from_slice(&span[(start - first) as usize..][..length]);
            }
        }
        Ok(())
    }

    pub fn read_at(&self, offset: u64, target: &mut [u8]) -> io::Result<()> {
        match self {
            Self::File(file) => read_at(file, offset, target),
            Self::Memory(bytes) => bytes.get(offset as usize..).unwrap_or(&[]).read_exact(target),
        }
    }
}

/// A flat array.
pub(crate) struct RawArray {
    pub bytes: Bytes,
    /// Where the first sample lies.
    pub offset: u64,
    pub encoding: Encoding,
    /// The bytes between two steps of the slowest axis, and of the middle one.
    pub padding: [u64; 2],
}

impl RawArray {
    /// Checks that the file holds an array of `dims` from `offset` on.
    pub fn new(bytes: Bytes, offset: u64, encoding: Encoding, dims: &[usize]) -> Fallible<Self> {
        let (needed, held) = (encoding.bytes(dims).saturating_add(offset), bytes.len()?);
        if needed > held {
            refuse!("the header calls for {needed} bytes, but the file has only {held}");
        }
        Ok(Self { bytes, offset, encoding, padding: [0; 2] })
    }

    /// Reads `strip` in the file's own order.
    fn read_strip(&self, grid: Grid, strip: Window, bytes: &mut Vec<u8>) -> io::Result<()> {
        let runs = Runs::new(grid, strip, self.encoding.size(), self.padding);
        bytes.resize(runs.length * runs.starts.len(), 0);
        self.bytes.read_runs(self.offset, &runs.starts, runs.length, bytes)?;
        self.encoding.decode(bytes);
        Ok(())
    }
}

impl Storage for RawArray {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        let sample_type = self.encoding.sample_type;
        let whole = Grid::bip(window.shape(grid.shape.bands));
        let (mut samples, mut bytes) = (Samples::zeros(whole.shape, sample_type), Vec::new());
        for strip in grid.strips(window, READ_STRIP / sample_type.size()) {
            self.read_strip(grid, strip, &mut bytes)?;
            let at = [strip.row - window.row, strip.col - window.col, 0];
            let to = Place { bytes: samples.bytes_mut(), grid: whole, at };
            let part = grid.of(strip);
            grid::copy(Place::start(&bytes, part), to, part.counts(), sample_type);
        }
        Ok(samples)
    }
}

/// Writes all of `source` as `sample_type` in little-endian `grid` order, from the file's current
/// position on, and leaves the position after it.
pub(crate) fn write(
    file: &mut File,
    source: &dyn Source,
    grid: Grid,
    sample_type: SampleType,
) -> Fallible<()> {
    let offset = file.stream_position()?;
    let prepare = |strip| {
        let mut bytes = Vec::new();
        encode(&source.read(strip)?.cast(sample_type), grid.of(strip), &mut bytes);
        Ok((strip, bytes))
    };
    let strips = grid.strips(grid.shape.window(), WRITE_STRIP / sample_type.size());
    overlapped(strips, prepare, |(strip, bytes)| {
        Ok(write_window(file, offset, grid, strip, &bytes)?)
    })
}

/// Puts the `bytes` of `window`, which are in `grid` order, into an array that starts at `offset`.
pub(crate) fn write_window(
    file: &mut (impl Write + Seek),
    offset: u64,
    grid: Grid,
    window: Window,
    bytes: &[u8],
) -> io::Result<()> {
    let runs = Runs::new(grid, window, bytes.len() / grid.of(window).shape.samples(), [0; 2]);
    for (start, run) in runs.starts.iter().zip(bytes.chunks_exact(runs.length)) {
        file.seek(SeekFrom::Start(offset + start))?;
        file.write_all(run)?;
    }
    Ok(())
}

/// Puts `samples` into `bytes`, little-endian and in the order of `grid`.
pub(crate) fn encode(samples: &Samples, grid: Grid, bytes: &mut Vec<u8>) {
    assert_eq!(samples.shape(), grid.shape, "the source gave a window of another shape");
    bytes.resize(samples.bytes().len(), 0);
    let from = Place::start(samples.bytes(), Grid::bip(grid.shape));
    grid::copy(from, Place::start(bytes, grid), grid.counts(), samples.sample_type());
    Encoding::new(samples.sample_type(), false).swap(bytes);
}

/// The unbroken stretches of a file that a window covers, in ascending order.
struct Runs {
    starts: Vec<u64>,
    length: usize,
}

impl Runs {
    fn new(grid: Grid, window: Window, size: usize, padding: [u64; 2]) -> Self {
        let by_speed = |values: [usize; 3]| grid.order.map(|axis| values[axis] as u64);
        let (whole, first) = (by_speed(grid.counts()), by_speed([window.row, window.col, 0]));
        let mut counts = by_speed(grid.of(window).counts());
        let line = whole[2] * size as u64 + padding[1];
        let strides = [whole[1] * line + padding[0], line, size as u64];
        let mut length = size as u64;
        for axis in (0..3).rev() {
            if length != strides[axis] {
                break;
            }
            length *= std::mem::replace(&mut counts[axis], 1);
        }
        let origin: u64 = first.into_iter().zip(strides).map(|(at, stride)| at * stride).sum();
        let starts = (0..counts[0])
            .flat_map(|i| (0..counts[1]).map(move |j| origin + i * strides[0] + j * strides[1]));
        Self { starts: starts.collect(), length: length as usize }
    }
}

/// Reads without a shared cursor, so that threads need no lock. A memory map would do too, but
/// its pages count towards the process's memory.
#[cfg(unix)]
fn read_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, mut offset: u64, mut bytes: &mut [u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = std::os::windows::fs::FileExt::seek_read(file, bytes, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        bytes = &mut bytes[count..];
        offset += count as u64;
    }
    Ok(())
}
