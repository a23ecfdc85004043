//! Classic netCDF in its three versions: a header, and then each variable as it lies in memory.

mod header;

use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::Path;

use cubemend_cube::Samples;

use super::tree::{Contents, Field, Origin, Outline, Tree};
use crate::encoding::Encoding;
use crate::error::{Fallible, refuse};
use crate::raw::Bytes;
use crate::slab::Slab;
use crate::text::strings;
use header::{Attribute, Header, Variable};

pub const MAGICS: [&[u8]; 3] = [b"CDF\x01", b"CDF\x02", b"CDF\x05"];

pub fn open(path: &Path) -> Fallible<Tree> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let header = Header::read(BufReader::new(&file), size)?;
    let mut outline = Outline::default();
    *outline.root_mut() = Attribute::decode(&header.attributes);
    outline.fields = header.variables.iter().map(|variable| field(&header, variable)).collect();
    let contents = Box::new(Reader { bytes: Bytes::File(file), header });
    Ok(Tree { outline, contents, size, origin: Origin::NetCdf })
}

fn field(header: &Header, variable: &Variable) -> Field {
    let mut field =
        Field::new(&variable.name, header.dims(variable), variable.element.sample_type());
    field.dimensions =
        variable.dimensions.iter().map(|&id| header.dimensions[id].0.clone()).collect();
    field.attributes = Attribute::decode(&variable.attributes);
    if variable.element.is_text() {
        field.join_characters();
    }
    field
}

/// Where `slab` of `variable` lies in the file: the starts of its runs, and their length.
fn runs(header: &Header, variable: &Variable, slab: &Slab) -> (Vec<u64>, usize) {
    let (dims, size) = (header.dims(variable), variable.element.sample_type().size());
    // The variables that share the unlimited axis take turns along it.
    let (records, first) =
        if header.is_record(variable) { (slab.0[0].clone(), 1) } else { (0..1, 0) };
    let (starts, length) = Slab(slab.0[first..].into()).runs(&Slab::whole(&dims[first..]), size);
    let record_bytes = header.record_bytes();
    let begins = records.map(|record| variable.begin + record as u64 * record_bytes);
    (begins.flat_map(|begin| starts.iter().map(move |start| begin + start)).collect(), length)
}

struct Reader {
    bytes: Bytes,
    header: Header,
}

impl Reader {
    fn read(&self, variable: &Variable, slab: &Slab) -> Fallible<Samples> {
        let sample_type = variable.element.sample_type();
        let mut samples = slab.zeros(sample_type);
        if slab.count() > 0 {
            let (starts, length) = runs(&self.header, variable, slab);
            self.bytes.read_runs(0, &starts, length, samples.bytes_mut())?;
            Encoding::new(sample_type, true).swap(samples.bytes_mut());
        }
        Ok(samples)
    }
}

impl Contents for Reader {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        self.read(self.header.variable(&field.path)?, slab)
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        let variable = self.header.variable(&field.path)?;
        let dims = self.header.dims(variable);
        let characters = self.read(variable, &Slab::whole(&dims))?;
        Ok(strings(characters.bytes(), dims.last().copied().unwrap_or(1)))
    }
}

/// Copies `input` to `path` with the `changes` made. The variables move if the header grows.
pub fn amend(
    input: &Path,
    path: &Path,
    changes: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    let mut input = File::open(input)?;
    let mut header = Header::read(BufReader::new(&input), input.metadata()?.len())?;
    let Some(start) = header.variables.iter().map(|variable| variable.begin).min() else {
        refuse!("the input has lost its variables");
    };
    Attribute::set_all(&mut header.attributes, changes.root());
    for variable in &mut header.variables {
        if let Some(field) = changes.field(&variable.name) {
            Attribute::set_all(&mut variable.attributes, &field.attributes);
        }
    }
    let moved = header.make_room(start);
    let mut file = File::create(path)?;
    file.write_all(&header.encode())?;
    input.seek(SeekFrom::Start(start))?;
    file.seek(SeekFrom::Start(start + moved))?;
    io::copy(&mut input, &mut file)?;
    for field in &changes.fields {
        for slab in contents.steps(field) {
            let mut samples = contents.numbers(field, &slab)?;
            Encoding::new(field.sample_type, true).swap(samples.bytes_mut());
            let (starts, length) = runs(&header, header.variable(&field.path)?, &slab);
            for (start, run) in starts.into_iter().zip(samples.bytes().chunks_exact(length)) {
                file.seek(SeekFrom::Start(start))?;
                file.write_all(run)?;
            }
        }
    }
    Ok(())
}
