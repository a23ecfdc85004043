//! Compressed samples, unpacked once into a flat array.
//!
//! A scene is read several times, in tiles that cut across its compressed blocks. Decoding each
//! block once, into a nameless temporary file, is many times faster and needs no more memory.

use std::fs::File;
use std::io;
use std::sync::{Mutex, OnceLock, PoisonError};

use cubemend_cube::{Samples, Window};
use tempfile::{SpooledData, SpooledTempFile};

use crate::array::Storage;
use crate::encoding::Encoding;
use crate::error::{Cause, Fallible, refuse};
use crate::grid::Grid;
use crate::guard::guarded_in_parallel;
use crate::raw::{Bytes, RawArray};
use crate::{Error, ErrorKind, limits};

/// Up to this many unpacked bytes stay in memory.
const IN_MEMORY: usize = 32 << 20;

/// Where unpacked bytes go.
pub(crate) struct Spool(SpooledTempFile);

impl Spool {
    pub fn new() -> Self {
        Self(SpooledTempFile::new(IN_MEMORY))
    }

    /// One that goes straight to disk if `bytes` will not stay in memory.
    pub fn for_size(bytes: u64) -> Self {
        Self(SpooledTempFile::new(if bytes > IN_MEMORY as u64 { 0 } else { IN_MEMORY }))
    }

    pub fn into_bytes(self) -> Bytes {
        match self.0.into_inner() {
            SpooledData::InMemory(cursor) => Bytes::Memory(cursor.into_inner()),
            SpooledData::OnDisk(file) => Bytes::File(file),
        }
    }
}

impl io::Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(blame_temporary)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl io::Seek for Spool {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

/// A nameless file in the temporary directory.
pub(crate) fn temporary_file() -> io::Result<File> {
    tempfile::tempfile().map_err(blame_temporary)
}

/// Has `error` name the temporary directory, and not the file that was being read or written.
fn blame_temporary(error: io::Error) -> io::Error {
    let (kind, cause) = (error.kind(), io::Error::from(error.kind()));
    let cause = format!("the temporary directory cannot be used ({cause}); set TMPDIR to another");
    io::Error::new(kind, Error::new(std::env::temp_dir(), ErrorKind::Io(kind), cause))
}

/// Refuses a file that claims far more samples than any compression could fit into it.
pub(crate) fn check_expansion(packed: u64, unpacked: u64) -> Fallible<()> {
    if unpacked > limits::FREELY_UNPACKED_BYTES.max(packed.saturating_mul(limits::EXPANSION)) {
        refuse!("the header calls for {unpacked} bytes, but the file has only {packed}");
    }
    Ok(())
}

type Unpack = dyn Fn(&mut Spool) -> Fallible<()> + Send + Sync;

/// An array that is unpacked when it is first read, so that opening it stays quick.
pub(crate) struct Packed {
    unpack: Mutex<Box<Unpack>>,
    encoding: Encoding,
    dims: Vec<usize>,
    array: OnceLock<RawArray>,
}

impl Packed {
    /// `unpack` writes an array of `dims` in `encoding`, from a file of `file_size` bytes.
    pub fn new(
        file_size: u64,
        encoding: Encoding,
        dims: &[usize],
        unpack: impl Fn(&mut Spool) -> Fallible<()> + Send + Sync + 'static,
    ) -> Fallible<Self> {
        check_expansion(file_size, encoding.bytes(dims))?;
        let unpack = Mutex::new(Box::new(unpack) as Box<Unpack>);
        Ok(Self { unpack, encoding, dims: dims.into(), array: OnceLock::new() })
    }

    fn array(&self) -> Result<&RawArray, Cause> {
        let unpack = self.unpack.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(array) = self.array.get() {
            return Ok(array);
        }
        let (unpack, mut spool) = (&**unpack, Spool::new());
        guarded_in_parallel(|| unpack(&mut spool))?;
        let array = RawArray::new(spool.into_bytes(), 0, self.encoding, &self.dims)?;
        Ok(self.array.get_or_init(|| array))
    }
}

impl Storage for Packed {
    fn read(&self, grid: Grid, window: Window) -> Fallible<Samples> {
        self.array()?.read(grid, window)
    }
}
