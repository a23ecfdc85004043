//! Writing a store as xarray does, and replacing the samples in a copy of any.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::array::Array;
use super::attributes::{self, DIMENSIONS, FILL};
use super::documents::{self, ARRAY, ATTRIBUTES, CONSOLIDATED, GROUP, NODE, Version};
use super::node::Node;
use super::read::{Store, Stored};
use super::schema::{Element, Schema, numpy_name};
use crate::error::{Fallible, refuse};
use crate::formats::tree::{Contents, Field, Outline, join};
use crate::output::files_in;
use crate::slab::Slab;
use crate::variables::Kind;

/// Fills the empty directory `root`.
pub fn create(
    root: &Path,
    version: Version,
    outline: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    let mut all = Map::new();
    for (path, attributes) in &outline.groups {
        let attributes = Value::from(attributes::encode(attributes));
        match version {
            Version::Two => all.extend([
                (join(path, GROUP), json!({"zarr_format": 2})),
                (join(path, ATTRIBUTES), attributes),
            ]),
            Version::Three => {
                let group =
                    json!({"zarr_format": 3, "node_type": "group", "attributes": attributes});
                all.insert(join(path, NODE), group);
            }
        }
    }
    for field in &outline.fields {
        if field
            .path
            .split('/')
            .any(|name| name.starts_with('.') || name.contains('\\') || ["", NODE].contains(&name))
        {
            refuse!("Zarr does not allow the name {}", field.path);
        }
        let texts = if field.kind == Kind::Text { contents.texts(field)? } else { Vec::new() };
        let width = texts.iter().map(|text| text.chars().count()).fold(1, usize::max);
        let (mut document, attributes) = describe(field, version, width);
        let (array, element) =
            Schema { version, document: &document, attributes: &attributes }.array()?;
        if field.kind == Kind::Text {
            let padded = texts
                .iter()
                .flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
            let bytes: Vec<_> = padded.flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
            array.write(&root.join(&field.path), |_| Ok(bytes.clone()))?;
        } else {
            fill(&root.join(&field.path), &array, element, field, contents)?;
        }
        match version {
            Version::Two => all.extend([
                (join(&field.path, ARRAY), document),
                (join(&field.path, ATTRIBUTES), attributes),
            ]),
            Version::Three => {
                document["attributes"] = attributes;
                all.insert(join(&field.path, NODE), document);
            }
        }
    }
    consolidate(version, &mut all);
    all.iter().try_for_each(|(key, document)| documents::write(&root.join(key), document))
}

/// The document and the attributes of `field`. Any strings in it are `width` letters long.
fn describe(field: &Field, version: Version, width: usize) -> (Value, Value) {
    let Field { dims, sample_type, .. } = field;
    let is_text = field.kind == Kind::Text;
    let chunks =
        if is_text { dims.clone() } else { field.chunks.clone().unwrap_or_else(|| field.step()) };
    let chunks: Vec<_> = chunks.into_iter().map(|side| side.max(1)).collect();
    // xarray opens no store in which an axis lacks a name.
    let name = |(axis, length)| {
        field.dimensions.get(axis).cloned().unwrap_or(format!("dim_{axis}_{length}"))
    };
    let names: Vec<_> = dims.iter().enumerate().map(name).collect();
    let mut attributes = attributes::encode(&field.attributes);
    let fill = field.attributes.get(FILL).filter(|_| !is_text);
    let [fill, fill_attribute] =
        fill.and_then(|data| attributes::of_fill(data, *sample_type)).unwrap_or_default();
    attributes.remove(FILL);
    let document = match version {
        Version::Two => {
            attributes.insert(DIMENSIONS.into(), json!(names));
            json!({
                "zarr_format": 2, "shape": dims, "chunks": chunks, "order": "C", "fill_value": fill,
                "dtype": if is_text { format!("<U{width}") } else { numpy_name(*sample_type) },
                "filters": null, "compressor": {"id": "zstd", "level": 3},
            })
        }
        Version::Three => {
            attributes.extend((!fill.is_null()).then(|| (FILL.into(), fill_attribute)));
            let text =
                json!({"name": "fixed_length_utf32", "configuration": {"length_bytes": 4 * width}});
            json!({
                "zarr_format": 3, "node_type": "array", "shape": dims, "dimension_names": names,
                "data_type": if is_text { text } else { json!(sample_type.name()) },
                "fill_value": if is_text { json!("") } else if fill.is_null() { json!(0) } else { fill },
                "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
                "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
                "codecs": [
                    {"name": "bytes", "configuration": {"endian": "little"}},
                    {"name": "zstd", "configuration": {"level": 3, "checksum": false}},
                ],
            })
        }
    };
    (document, attributes.into())
}

/// Adds to `all` documents the one that repeats them, which saves a reader a request for each.
fn consolidate(version: Version, all: &mut Map<String, Value>) {
    match version {
        Version::Two => {
            all.insert(
                CONSOLIDATED.into(),
                json!({"zarr_consolidated_format": 1, "metadata": all}),
            );
        }
        Version::Three => {
            let below = |(key, node): (&String, &Value)| {
                Some((key.strip_suffix(NODE)?.strip_suffix('/')?.to_owned(), node.clone()))
            };
            let nodes: Map<_, _> = all.iter().filter_map(below).collect();
            all[NODE]["consolidated_metadata"] =
                json!({"kind": "inline", "must_understand": false, "metadata": nodes});
        }
    }
}

fn fill(
    folder: &Path,
    array: &Array,
    element: Element,
    field: &Field,
    contents: &dyn Contents,
) -> Fallible<()> {
    let Element::Number(encoding) = element else {
        refuse!("{} holds text, not numbers", field.path)
    };
    array.write(folder, |slab: &Slab| {
        let mut bytes = contents.numbers(field, slab)?.bytes().to_vec();
        encoding.swap(&mut bytes);
        Ok(bytes)
    })
}

/// Copies `input` into the empty directory `root`, with the `changes` made.
pub fn amend(
    input: &Path,
    root: &Path,
    changes: &Outline,
    contents: &dyn Contents,
) -> Fallible<()> {
    let (_, store) = Store::open(input)?;
    // The root comes first, since its document may hold copies of the others.
    let mut nodes = BTreeMap::from([("", Node::read(input, store.version, "")?)]);
    for field in &changes.fields {
        let Some(Stored { key, .. }) = store.arrays.get(&field.path) else {
            refuse!("the array {} is gone from the input", field.path);
        };
        let mut node = Node::read(input, store.version, key)?;
        if field.is_rewritable {
            node.set(&field.attributes)
        } else {
            node.retype(field)
        }
        let (array, element) = node.schema().array()?;
        fill(&root.join(key), &array, element, field, contents)?;
        nodes.insert(key, node);
    }
    for file in files_in(input)?.into_iter().filter(|file| !root.join(file).exists()) {
        io::copy(&mut File::open(input.join(&file))?, &mut documents::create(&root.join(file))?)?;
    }
    nodes.entry("").and_modify(|node| node.set(changes.root()));
    nodes.into_iter().try_for_each(|(key, node)| node.write(root, key))
}
