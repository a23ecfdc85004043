//! Attributes in JSON, with xarray's and GDAL's conventions.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cubemend_cube::{SampleType, with_sample_type};
use serde_json::{Map, Value, json};

use super::documents;
use crate::formats::tree::{Attributes, Data, Field, Outline};
use crate::variables::Kind;

pub const FILL: &str = "_FillValue";
/// The names of an array's axes, in version 2.
pub const DIMENSIONS: &str = "_ARRAY_DIMENSIONS";

/// What is neither numbers nor text is kept as JSON text.
pub fn decode(object: &Value) -> Attributes {
    let decode = |value: &Value| {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let texts =
            || items.iter().map(|item| item.as_str().map(String::from)).collect::<Option<_>>();
        (items.iter().map(Value::as_i64).collect::<Option<Vec<_>>>().map(Data::numbers))
            .or_else(|| {
                items.iter().map(Value::as_u64).collect::<Option<Vec<_>>>().map(Data::numbers)
            })
            .or_else(|| {
                items.iter().map(documents::number).collect::<Option<Vec<_>>>().map(Data::numbers)
            })
            .or_else(|| texts().map(Data::Texts))
            .unwrap_or_else(|| Data::text(documents::print(value)))
    };
    let entries = object.as_object().into_iter().flatten();
    Attributes(entries.map(|(name, value)| (name.clone(), decode(value))).collect())
}

/// The names of the attributes that [`decode`] has made text of.
pub fn printed(outline: &Outline) -> Vec<String> {
    let all = outline.groups.values().chain(outline.fields.iter().map(|field| &field.attributes));
    let is_printed = |data: &Data| {
        let Data::Texts(texts) = data else { return false };
        let is_json = |text: &str| {
            ["true", "false", "null"].contains(&text)
                || text.starts_with(['{', '[']) && text.contains("\n  ")
        };
        matches!(&texts[..], [text] if is_json(text))
    };
    all.flat_map(|it| &it.0)
        .filter(|(_, data)| is_printed(data))
        .map(|(name, _)| name.clone())
        .collect()
}

/// Gives `field` its attributes, with those that hold its own values in its own type.
pub fn annotate(field: &mut Field, object: &Value) {
    let mut attributes = decode(object);
    attributes.remove(DIMENSIONS);
    // In version 3, xarray writes a float's bytes.
    let bytes = object[FILL].as_str().and_then(|text| STANDARD.decode(text).ok()?.try_into().ok());
    if let Some(bytes) = bytes.filter(|_| field.sample_type.is_float()) {
        attributes.set(FILL, Data::numbers([f64::from_le_bytes(bytes)]));
    }
    for name in [FILL, "missing_value"].into_iter().filter(|_| field.kind == Kind::Real) {
        let Some(Data::Numbers(given)) = attributes.get(name) else { continue };
        let typed = given.clone().cast(field.sample_type);
        if field.sample_type.is_float() || typed.map(|it| it) == given.map(|it| it) {
            attributes.set(name, Data::Numbers(typed));
        }
    }
    field.attributes = attributes;
}

pub fn encode(attributes: &Attributes) -> Map<String, Value> {
    attributes.0.iter().map(|(name, data)| (name.clone(), of_data(data))).collect()
}

pub fn of_data(data: &Data) -> Value {
    let items = match data {
        Data::Texts(texts) => texts.iter().map(|text| json!(text)).collect(),
        Data::Numbers(samples) if samples.sample_type().is_float() => {
            samples.map(documents::of_number)
        }
        Data::Numbers(samples) => with_sample_type!(samples.sample_type(), T => {
            bytemuck::cast_slice::<u8, T>(samples.bytes()).iter().map(|it| json!(it)).collect()
        }),
    };
    <[Value; 1]>::try_from(items).map_or_else(Value::Array, |[only]| only)
}

/// A no-data value as the `fill_value` of an array of `sample_type`, and as xarray's attribute.
pub fn of_fill(data: &Data, sample_type: SampleType) -> Option<[Value; 2]> {
    let Data::Numbers(samples) = data else { return None };
    let typed = Data::Numbers(samples.clone().cast(sample_type));
    let number = typed.value().number()?;
    Some(match sample_type.is_float() {
        true => [documents::of_fill_number(number), STANDARD.encode(number.to_le_bytes()).into()],
        false => [of_data(&typed), of_data(&typed)],
    })
}
