//! A file of records that survives being cut off anywhere.
//!
//! It starts with a line that names the format and its version. Each record is its length, its
//! hash and its bytes. Whatever follows the last whole record is dropped on opening.

use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::{Error, ErrorKind, Result};

/// The first line, but for its version.
const SIGNATURE: &str = "cubemend state ";
/// More than the first line can take.
const LONGEST_LINE: u64 = 32;
const FRAME_BYTES: u64 = 16;

/// An open journal, which no other process can open meanwhile.
pub(super) struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    format: u32,
    /// Where the first line ends.
    start: u64,
    records: Vec<Range<u64>>,
}

impl Journal {
    /// Starts a journal, in place of any at `path`.
    pub fn create(path: &Path, format: u32) -> Result<Self> {
        let (mut file, line) = (lock(path)?, format!("{SIGNATURE}{format}\n"));
        let started = file.set_len(0).and_then(|()| file.write_all(line.as_bytes()));
        started.map_err(|error| Error::io(path, error))?;
        let start = line.len() as u64;
        Ok(Self { path: path.into(), file: file.into(), format, start, records: Vec::new() })
    }

    /// Starts a journal in `folder` that has no name, and so needs no first line.
    pub fn temporary(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|error| Error::io(folder, error))?;
        Ok(Self {
            path: folder.into(),
            file: file.into(),
            format: 0,
            start: 0,
            records: Vec::new(),
        })
    }

    /// Opens the journal at `path`, and checks its records.
    pub fn open(path: &Path) -> Result<Self> {
        let (mut file, mut line) = (lock(path)?, Vec::new());
        let failed = |error| Error::io(path, error);
        BufReader::new((&file).take(LONGEST_LINE)).read_until(b'\n', &mut line).map_err(failed)?;
        let Some(format) = format_in(&line) else {
            let cause = "cubemend did not write it; run without --resume";
            return Err(Error::new(ErrorKind::Resume, cause).about(path));
        };
        let start = file.seek(SeekFrom::Start(line.len() as u64)).map_err(failed)?;
        let records = whole_records(&mut file).map_err(failed)?;
        Ok(Self { path: path.into(), file: file.into(), format, start, records })
    }

    /// The version that its first line names, or 0 if that is cut short.
    pub fn format(&self) -> u32 {
        self.format
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// The bytes in record number `record`.
    pub fn size_of(&self, record: usize) -> u64 {
        self.records[record].end - self.records[record].start
    }

    /// Drops all that follows the first `count` records.
    pub fn truncate(&mut self, count: usize) -> Result<()> {
        self.records.truncate(count);
        Ok(self.with_file(|file| file.set_len(self.end()))?)
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let (end, length) = (self.end(), bytes.len() as u64);
        self.with_file(|file| {
            file.seek(SeekFrom::Start(end))?;
            file.write_all([length, xxh3_64(bytes)].map(u64::to_le_bytes).as_flattened())?;
            file.write_all(bytes)
        })?;
        self.records.push(end + FRAME_BYTES..end + FRAME_BYTES + length);
        Ok(())
    }

    pub fn append_json(&mut self, value: &impl Serialize) -> Result<()> {
        self.append(&serde_json::to_vec(value).expect("the state's types are plain data"))
    }

    /// Fills `bytes` from `offset` on in record number `record`.
    pub fn read_at(
        &self,
        record: usize,
        offset: usize,
        bytes: &mut [u8],
    ) -> cubemend_io::Result<()> {
        self.with_file(|file| {
            file.seek(SeekFrom::Start(self.records[record].start + offset as u64))?;
            file.read_exact(bytes)
        })
    }

    pub fn read_json<T: DeserializeOwned>(&self, record: usize) -> Result<T> {
        let Range { start, end } = self.records[record];
        let mut bytes = vec![0; (end - start) as usize];
        self.read_at(record, 0, &mut bytes)?;
        serde_json::from_slice(&bytes).map_err(|cause| {
            let cause = format!("the state cannot be read ({cause}); run without --resume");
            Error::new(ErrorKind::Resume, cause).about(&self.path)
        })
    }

    fn end(&self) -> u64 {
        self.records.last().map_or(self.start, |record| record.end)
    }

    fn with_file(&self, work: impl FnOnce(&mut File) -> io::Result<()>) -> cubemend_io::Result<()> {
        let mut file = self.file.lock().expect("file operations do not panic");
        work(&mut file).map_err(|error| cubemend_io::Error::io(&self.path, error))
    }
}

fn format_in(line: &[u8]) -> Option<u32> {
    let line = str::from_utf8(line).ok()?;
    match line.strip_suffix('\n') {
        Some(whole) => whole.strip_prefix(SIGNATURE)?.parse().ok(),
        None => SIGNATURE.starts_with(line.trim_end_matches(char::is_numeric)).then_some(0),
    }
}

fn lock(path: &Path) -> Result<File> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
    let file = file.map_err(|error| Error::io(path, error))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::new(ErrorKind::Exists, "another run is writing this output").about(path))
        }
        // Some network file systems have no locks, which is no reason to stop.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

/// Where each record lies, up to the first that is cut short or damaged.
fn whole_records(file: &mut File) -> io::Result<Vec<Range<u64>>> {
    let (size, mut position) = (file.metadata()?.len(), file.stream_position()?);
    // A damaged length may claim most of the file, so a record is never held whole.
    let (mut records, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
    while position + FRAME_BYTES <= size {
        let mut frame = [[0; 8]; 2];
        file.read_exact(frame.as_flattened_mut())?;
        let ([length, hash], start) = (frame.map(u64::from_le_bytes), position + FRAME_BYTES);
        if length > size - start {
            break;
        }
        let mut hasher = Xxh3::new();
        for done in (0..length).step_by(buffer.len()) {
            let part = (length - done).min(buffer.len() as u64) as usize;
            file.read_exact(&mut buffer[..part])?;
            hasher.update(&buffer[..part]);
        }
        if hasher.digest() != hash {
            break;
        }
        position = start + length;
        records.push(start..position);
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_journal_that_is_cut_or_damaged_anywhere_keeps_the_records_before() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        let mut journal = Journal::create(&path, 7).unwrap();
        let words = ["first", "", "the third"];
        words.iter().for_each(|word| journal.append_json(word).unwrap());
        assert_eq!(Journal::open(&path).err().map(|error| error.kind()), Some(ErrorKind::Exists));
        let ends: Vec<_> = journal.records.iter().map(|record| record.end as usize).collect();
        let start = journal.start as usize;
        drop(journal);

        let whole = fs::read(&path).unwrap();
        for at in 0..=start {
            fs::write(&path, &whole[..at]).unwrap();
            assert_eq!(Journal::open(&path).unwrap().format(), if at < start { 0 } else { 7 });
        }
        for at in start..whole.len() {
            let mut damaged = whole.clone();
            damaged[at] ^= 0x40;
            for bytes in [&whole[..at], &damaged] {
                fs::write(&path, bytes).unwrap();
                let journal = Journal::open(&path).unwrap();
                let read =
                    (0..journal.len()).map(|index| journal.read_json::<String>(index).unwrap());
                assert_eq!(
                    read.collect::<Vec<_>>(),
                    words[..ends.partition_point(|&end| end <= at)]
                );
            }
        }
    }
}
