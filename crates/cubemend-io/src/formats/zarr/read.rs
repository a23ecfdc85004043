//! The groups and arrays of a store.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use cubemend_cube::Samples;
use serde_json::Value;

use super::array::Array;
use super::attributes;
use super::documents::{self, ARRAY, ATTRIBUTES, NODE, Version};
use super::schema::{Element, Schema};
use crate::error::{Fallible, refuse};
use crate::formats::tree::{Contents, Field, Origin, Outline, Tree, join};
use crate::limits;
use crate::output::files_in;
use crate::provenance::HISTORY;
use crate::slab::Slab;
use crate::text::strings;

/// The name of an array that is a store by itself.
const LONE_ARRAY: &str = "cube";

pub fn open(path: &Path) -> Fallible<Tree> {
    let (outline, store) = Store::open(path)?;
    let sizes = files_in(path)?.into_iter().map(|file| Ok(fs::metadata(path.join(file))?.len()));
    let size = sizes.sum::<Fallible<_>>()?;
    Ok(Tree { outline, contents: Box::new(store), size, origin: Origin::Zarr })
}

pub struct Store {
    root: PathBuf,
    pub version: Version,
    /// Each array that can be read, by the path of its variable.
    pub arrays: BTreeMap<String, Stored>,
}

pub struct Stored {
    /// Where it lies in the store.
    pub key: String,
    pub array: Array,
    pub element: Element,
}

impl Store {
    pub fn open(root: &Path) -> Fallible<(Outline, Self)> {
        let Some(version) = Version::of(root) else { refuse!("this is no Zarr store") };
        let mut store = Self { root: root.into(), version, arrays: BTreeMap::new() };
        let mut outline = Outline::default();
        store.walk("", &mut outline)?;
        Ok((outline, store))
    }

    /// Links can form a cycle, which the limits cut short.
    fn walk(&mut self, key: &str, outline: &mut Outline) -> Fallible<()> {
        let (folder, version) = (self.root.join(key), self.version);
        let (document, attributes) = match version {
            Version::Two => {
                (documents::read(&folder.join(ARRAY))?, documents::read(&folder.join(ATTRIBUTES))?)
            }
            Version::Three => {
                let mut node = documents::read(&folder.join(NODE))?;
                let attributes = node["attributes"].take();
                (if node["node_type"] == "array" { node } else { Value::Null }, attributes)
            }
        };
        outline.check_size()?;
        if !document.is_null() {
            let schema = Schema { version, document: &document, attributes: &attributes };
            let path = if key.is_empty() { LONE_ARRAY } else { key };
            match schema.field(path)? {
                Some(field) => outline.fields.push(field),
                None => outline.foreign.push(path.into()),
            }
            if key.is_empty()
                && let Some(history) = attributes[HISTORY].as_str()
            {
                outline.root_mut().set_text(HISTORY, history);
            }
            if let Ok((array, element)) = schema.array() {
                self.arrays.insert(path.into(), Stored { key: key.into(), array, element });
            }
            return Ok(());
        }
        outline.groups.insert(key.into(), attributes::decode(&attributes));
        let names = fs::read_dir(&folder)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<Fallible<Vec<_>>>()?;
        names.retain(|name| Version::of(&folder.join(name)) == Some(version));
        names.sort();
        let names = names.iter().filter(|_| key.matches('/').count() < limits::NESTING);
        names
            .filter_map(|name| name.to_str())
            .try_for_each(|name| self.walk(&join(key, name), outline))
    }
}

impl Contents for Store {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        let Stored { key, array, element: Element::Number(encoding) } = &self.arrays[&field.path]
        else {
            refuse!("{} holds text, not numbers", field.path);
        };
        let (mut bytes, mut samples) =
            (array.read(&self.root.join(key), slab)?, slab.zeros(field.sample_type));
        encoding.decode(&mut bytes);
        samples.bytes_mut().copy_from_slice(&bytes);
        Ok(samples)
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        let Stored { key, array, element } = &self.arrays[&field.path];
        let (folder, whole) = (self.root.join(key), Slab::whole(&field.dims));
        let longest = whole.count().max(array.chunks.iter().product());
        if longest.saturating_mul(element.size()) as u64 > limits::HEADER_BYTES {
            refuse!("{} is too large to be metadata", field.path);
        }
        match *element {
            Element::Padded { size, wide: false } => {
                Ok(strings(&array.read(&folder, &whole)?, size))
            }
            Element::Padded { size, .. } => {
                Ok(array.read(&folder, &whole)?.chunks(size).map(utf_32).collect())
            }
            _ => {
                let mut texts = Vec::new();
                for chunk in whole.chunks(&array.chunks) {
                    let bytes = array.chunk(&folder, &chunk, limits::HEADER_BYTES as usize)?;
                    let mut part = bytes.map(|bytes| counted(&bytes)).unwrap_or_default();
                    part.resize(chunk.overlap(&whole).count(), String::new());
                    texts.append(&mut part);
                }
                Ok(texts)
            }
        }
    }
}

fn utf_32(bytes: &[u8]) -> String {
    let units = bytes.as_chunks().0.iter().map(|&unit| u32::from_le_bytes(unit));
    units.take_while(|&unit| unit != 0).filter_map(char::from_u32).collect()
}

/// The strings that follow their own number, each after its length.
fn counted(bytes: &[u8]) -> Vec<String> {
    let mut rest = bytes.get(4..).unwrap_or_default();
    let next = || {
        let (length, after) = rest.split_first_chunk()?;
        let text;
        (text, rest) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(String::from_utf8_lossy(text).into())
    };
    std::iter::from_fn(next).collect()
}
