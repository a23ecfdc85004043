//! The chunks of one array.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use super::codec::Chain;
use super::documents;
use crate::error::{Cause, Fallible, refuse};
use crate::raw::Bytes;
use crate::slab::Slab;

/// The offset and length of a chunk that a shard lacks.
const ABSENT: u64 = u64::MAX;

/// How an array is cut up and coded.
#[derive(Clone, Debug)]
pub struct Array {
    pub dims: Vec<usize>,
    pub chunks: Vec<usize>,
    /// The axes of a stored chunk, from the slowest to the fastest.
    pub order: Vec<usize>,
    pub codecs: Chain,
    pub shards: Option<Shards>,
    /// What the name of a file starts with, if anything, and what lies between its numbers.
    pub key: (Option<&'static str>, char),
    /// The bytes of a sample that was never written.
    pub fill: Vec<u8>,
}

/// Files of several chunks each, with an index.
#[derive(Clone, Debug)]
pub struct Shards {
    pub sides: Vec<usize>,
    pub index_codecs: Chain,
    pub index_is_first: bool,
}

impl Array {
    /// The name of the file that holds `part`, a chunk or a shard.
    fn key(&self, part: &Slab) -> String {
        let (prefix, separator) = self.key;
        let pieces =
            prefix.map(String::from).into_iter().chain(part.place().map(|at| at.to_string()));
        let key = pieces.collect::<Vec<_>>().join(&separator.to_string());
        if key.is_empty() { "0".into() } else { key }
    }

    /// The stored bytes of `slab`, from the array in `folder`.
    pub fn read(&self, folder: &Path, slab: &Slab) -> Fallible<Vec<u8>> {
        let mut bytes = self.fill.repeat(slab.count());
        for chunk in slab.chunks(&self.chunks) {
            let length = chunk.count() * self.fill.len();
            let Some(stored) = self.chunk(folder, &chunk, length)? else { continue };
            if stored.len() != length {
                refuse!("a chunk of {} has {} bytes, not {length}", folder.display(), stored.len());
            }
            chunk.copy(&self.reorder(stored, false), slab, &mut bytes);
        }
        Ok(bytes)
    }

    /// The decoded bytes of `chunk`, which should be no more than `length`, if it was ever written.
    pub fn chunk(&self, folder: &Path, chunk: &Slab, length: usize) -> Fallible<Option<Vec<u8>>> {
        let sides = self.shards.as_ref().map_or(&self.chunks, |shards| &shards.sides);
        let holder = chunk.chunks(sides).next().expect("a chunk is not empty");
        let path = folder.join(self.key(&holder));
        let read = || {
            let file = match path.metadata() {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
                Ok(found) if !found.is_file() => refuse!("it is not an ordinary file"),
                _ => Bytes::File(File::open(&path)?),
            };
            let [start, count] = match &self.shards {
                Some(shards) => shards.locate(&file, &holder, chunk)?,
                None => [0, file.len()?],
            };
            if [start, count] == [ABSENT; 2] {
                return Ok(None);
            } else if count > Chain::room(length) as u64 {
                refuse!("it is longer than its samples");
            }
            self.codecs.decode(read_range(&file, start, count)?, length).map(Some)
        };
        read().map_err(|cause| {
            Cause::invalid(format!("the chunk {} is damaged: {}", path.display(), cause.text()))
        })
    }

    /// Writes every chunk into `folder`. `stored` gives the bytes of a slab.
    pub fn write(
        &self,
        folder: &Path,
        stored: impl Fn(&Slab) -> Fallible<Vec<u8>>,
    ) -> Fallible<()> {
        let whole = Slab::whole(&self.dims);
        let encode = |chunk: &Slab| {
            let (inside, mut bytes) = (chunk.overlap(&whole), self.fill.repeat(chunk.count()));
            inside.copy(&stored(&inside)?, chunk, &mut bytes);
            self.codecs.encode(self.reorder(bytes, true))
        };
        let Some(shards) = &self.shards else {
            let put = |chunk| documents::put(&folder.join(self.key(&chunk)), &encode(&chunk)?);
            return whole.chunks(&self.chunks).try_for_each(put);
        };
        for shard in whole.chunks(&shards.sides) {
            let (mut file, mut index) =
                (documents::create(&folder.join(self.key(&shard)))?, Vec::new());
            if shards.index_is_first {
                file.seek(SeekFrom::Start(shards.index_bytes(&self.chunks)))?;
            }
            for chunk in shard.chunks(&self.chunks) {
                let mut entry = [ABSENT; 2];
                if chunk.overlap(&whole).count() > 0 {
                    let bytes = encode(&chunk)?;
                    entry = [file.stream_position()?, bytes.len() as u64];
                    file.write_all(&bytes)?;
                }
                index.extend(entry.into_iter().flat_map(u64::to_le_bytes));
            }
            if shards.index_is_first {
                file.rewind()?;
            }
            file.write_all(&shards.index_codecs.encode(index)?)?;
        }
        Ok(())
    }

    /// Puts the samples of a chunk into the stored order, or back.
    fn reorder(&self, bytes: Vec<u8>, to_stored: bool) -> Vec<u8> {
        if self.order.is_sorted() {
            return bytes;
        }
        // For each stored sample, where it lies in the usual order.
        let (size, mut places) = (self.fill.len(), vec![0]);
        for &axis in &self.order {
            let stride = size * self.chunks[axis + 1..].iter().product::<usize>();
            let line = |start| (0..self.chunks[axis]).map(move |at| start + at * stride);
            places = places.into_iter().flat_map(line).collect();
        }
        let mut reordered = vec![0; bytes.len()];
        for (stored, usual) in (0..).step_by(size).zip(places) {
            let (from, to) = if to_stored { (usual, stored) } else { (stored, usual) };
            reordered[to..][..size].copy_from_slice(&bytes[from..][..size]);
        }
        reordered
    }
}

impl Shards {
    /// The index has two numbers for each chunk, and then a checksum for each of its codecs.
    pub fn index_bytes(&self, chunks: &[usize]) -> u64 {
        let counts = self.sides.iter().zip(chunks).map(|(side, chunk)| (side / chunk) as u64);
        counts.fold(16, u64::saturating_mul).saturating_add(4 * self.index_codecs.0.len() as u64)
    }

    /// The offset and length of `chunk` in the `file` of `shard`.
    fn locate(&self, file: &Bytes, shard: &Slab, chunk: &Slab) -> Fallible<[u64; 2]> {
        let length = self.index_bytes(&chunk.dims());
        let start = if self.index_is_first { 0 } else { file.len()?.saturating_sub(length) };
        let index = self.index_codecs.decode(read_range(file, start, length)?, length as usize)?;
        let place = shard.0.iter().zip(&chunk.0).fold(0, |place, (outer, own)| {
            (place * outer.len() + own.start - outer.start) / own.len()
        });
        let numbers = index.as_chunks().0;
        Ok([0, 1].map(|which| u64::from_le_bytes(numbers[2 * place + which])))
    }
}

fn read_range(file: &Bytes, start: u64, count: u64) -> Fallible<Vec<u8>> {
    if start.saturating_add(count) > file.len()? {
        refuse!("it is cut short");
    }
    let mut bytes = vec![0; count as usize];
    file.read_at(start, &mut bytes)?;
    Ok(bytes)
}
