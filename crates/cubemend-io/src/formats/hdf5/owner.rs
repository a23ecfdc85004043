//! Attributes, which groups and datasets take in the same way.

use cubemend_cube::with_sample_type;
use rust_hdf5::{
    DatatypeMessage as Datatype, H5Attribute, H5Dataset, H5Group, H5Type, Result, VarLenUnicode,
};

use super::types;
use crate::formats::tree::{Attributes, Data};

/// What has attributes. In its methods, an empty `shape` is that of a scalar.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    Group(&'a H5Group),
    Dataset(&'a H5Dataset),
}

impl Owner<'_> {
    /// The names of its attributes.
    pub fn names(self) -> Result<Vec<String>> {
        match self {
            Self::Group(group) => group.attr_names(),
            Self::Dataset(dataset) => dataset.attr_names(),
        }
    }

    pub fn get(self, name: &str) -> Result<H5Attribute> {
        match self {
            Self::Group(group) => group.attr(name),
            Self::Dataset(dataset) => dataset.attr(name),
        }
    }

    /// Sets one value of any type.
    pub fn set_bytes(self, name: &str, datatype: Datatype, bytes: Vec<u8>) -> Result<()> {
        match self {
            Self::Group(group) => group.set_attr_typed(name, datatype, bytes),
            Self::Dataset(dataset) => dataset.set_attr_typed(name, datatype, bytes),
        }
    }

    pub fn set_numbers<T: H5Type>(self, name: &str, shape: &[u64], numbers: &[T]) -> Result<()> {
        match self {
            Self::Group(group) => group.set_attr_array_numeric_nd(name, numbers, shape),
            Self::Dataset(dataset) => {
                dataset.new_attr::<T>().shape(shape).create(name)?.write_array(numbers)
            }
        }
    }

    /// Sets strings of variable length.
    pub fn set_strings(self, name: &str, shape: &[u64], texts: &[String]) -> Result<()> {
        let texts: Vec<_> = texts.iter().map(String::as_str).collect();
        match self {
            Self::Group(group) => group.set_attr_string_array_nd(name, &texts, shape),
            Self::Dataset(dataset) => dataset
                .new_attr::<VarLenUnicode>()
                .shape(shape)
                .create(name)?
                .write_string_array(&texts),
        }
    }

    /// Each attribute gets the form that the one of its name has in `model`, if there is one: h5py
    /// gives a string as `str` or as `bytes` by its kind, and has booleans and lists of one item.
    pub fn set_all(self, attributes: &Attributes, model: Option<Owner>) -> Result<()> {
        for (name, data) in &attributes.0 {
            let old = model.and_then(|model| model.get(name).ok());
            let datatype = old.as_ref().and_then(|old| old.datatype().ok());
            let shape = |count: usize| {
                let fits = |shape: &Vec<u64>| shape.iter().product::<u64>() == count as u64;
                let own = old.as_ref().and_then(|old| old.shape().ok()).filter(fits);
                own.unwrap_or(if count == 1 { vec![] } else { vec![count as u64] })
            };
            match (data, datatype) {
                (Data::Numbers(one), Some(datatype @ Datatype::Enum { .. }))
                    if one.bytes().len() == 1 && datatype.element_size() == 1 =>
                {
                    self.set_bytes(name, datatype, one.bytes().into())?;
                }
                (Data::Numbers(samples), _) => with_sample_type!(samples.sample_type(), T => {
                    let numbers: &[T] = bytemuck::cast_slice(samples.bytes());
                    self.set_numbers(name, &shape(numbers.len()), numbers)?;
                }),
                (Data::Texts(texts), datatype) => match &types::whole_strings(texts)[..] {
                    [text] if !matches!(datatype, Some(Datatype::VarLenString { .. })) => {
                        let (datatype, bytes) = types::of_text(text);
                        self.set_bytes(name, datatype, bytes)?;
                    }
                    texts => self.set_strings(name, &shape(texts.len()), texts)?,
                },
            }
        }
        Ok(())
    }
}
