//! Changing what a store says about one of its groups or arrays, and nothing else.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::attributes::{self, FILL};
use super::documents::{self, ARRAY, ATTRIBUTES, CONSOLIDATED, NODE, Version};
use super::schema::{Schema, numpy_name};
use crate::error::Fallible;
use crate::formats::tree::{Attributes, Field, UNSIGNED, join};

/// A group or an array.
pub struct Node {
    version: Version,
    /// Without the attributes. A group of version 2 has none.
    document: Value,
    attributes: Map<String, Value>,
    /// As they were read.
    before: (Value, Map<String, Value>),
}

impl Node {
    pub fn read(root: &Path, version: Version, key: &str) -> Fallible<Self> {
        let read = |name| documents::read(&root.join(key).join(name));
        let (document, attributes) = match version {
            Version::Two => (read(ARRAY)?, read(ATTRIBUTES)?),
            Version::Three => {
                let mut document = read(NODE)?;
                let attributes = document["attributes"].take();
                (document, attributes)
            }
        };
        let attributes = attributes.as_object().cloned().unwrap_or_default();
        Ok(Self { version, before: (document.clone(), attributes.clone()), document, attributes })
    }

    pub fn schema(&self) -> Schema<'_> {
        Schema { version: self.version, document: &self.document, attributes: &Value::Null }
    }

    pub fn set(&mut self, attributes: &Attributes) {
        self.attributes.extend(attributes::encode(attributes));
    }

    /// Gives the array the type and the attributes of `field`. Its chunks and codecs stay.
    pub fn retype(&mut self, field: &Field) {
        let (sample_type, mut attributes) = (field.sample_type, field.attributes.clone());
        let declared = attributes.remove(FILL).and_then(|it| attributes::of_fill(&it, sample_type));
        self.attributes.remove(UNSIGNED);
        self.set(&attributes);
        let fill = &mut self.document["fill_value"];
        match declared {
            Some([value, attribute]) => {
                let attribute =
                    if self.version == Version::Two { value.clone() } else { attribute };
                self.attributes.entry(FILL).and_modify(|old| *old = attribute);
                *fill = value;
            }
            None if fill.is_boolean() => *fill = json!(0),
            // The bits of the old type mean nothing in the new one.
            None if fill.as_str().is_some_and(|text| text.starts_with("0x")) => {
                *fill = json!("NaN")
            }
            None => {}
        }
        match self.version {
            Version::Two => self.document["dtype"] = json!(numpy_name(sample_type)),
            Version::Three => self.document["data_type"] = json!(sample_type.name()),
        }
        resize(&mut self.document, sample_type.size());
    }

    /// Writes what has changed into the store at `root`, and into its consolidated copy.
    pub fn write(self, root: &Path, key: &str) -> Fallible<()> {
        let Self { version, mut document, attributes, before } = self;
        let (is_retyped, is_annotated) = (document != before.0, attributes != before.1);
        let (documents, consolidated, entries) = match version {
            Version::Two => {
                let both =
                    [(is_retyped, ARRAY, document), (is_annotated, ATTRIBUTES, attributes.into())];
                (Vec::from(both), CONSOLIDATED, "/metadata")
            }
            Version::Three => {
                document["attributes"] = attributes.into();
                (
                    vec![(is_retyped || is_annotated, NODE, document)],
                    NODE,
                    "/consolidated_metadata/metadata",
                )
            }
        };
        for (_, name, document) in documents.into_iter().filter(|(is_changed, ..)| *is_changed) {
            documents::write(&root.join(key).join(name), &document)?;
            let entry = if version == Version::Two { join(key, name) } else { key.into() };
            let mut copy = documents::read(&root.join(consolidated))?;
            if let Some(Value::Object(entries)) =
                copy.pointer_mut(entries).filter(|_| !entry.is_empty())
            {
                entries.insert(entry, document);
                documents::write(&root.join(consolidated), &copy)?;
            }
        }
        Ok(())
    }
}

/// Tells the codecs in `value` the `size` of a sample.
fn resize(value: &mut Value, size: usize) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| resize(item, size)),
        Value::Object(entries) => {
            // Single bytes need no order.
            if entries.get("name").is_some_and(|name| name == "bytes") {
                entries.insert("configuration".into(), json!({"endian": "little"}));
            }
            for (key, value) in entries {
                match key.as_str() {
                    "typesize" | "elementsize" => *value = json!(size),
                    _ => resize(value, size),
                }
            }
        }
        _ => {}
    }
}
