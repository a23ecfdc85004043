//! netCDF's data model: groups of variables with named dimensions and attributes.

use std::collections::BTreeMap;

use cubemend_cube::{Sample, SampleType, Samples, Shape};

use crate::error::{Fallible, refuse};
use crate::guard::guarded;
use crate::limits;
use crate::notes::Value;
use crate::slab::{Slab, step};
use crate::variables::{Kind, Variable};

/// The values of an attribute or a small variable, in the type that they are stored in.
#[derive(Clone, Debug)]
pub enum Data {
    Numbers(Samples),
    Texts(Vec<String>),
}

impl Data {
    pub fn numbers<T: Sample>(values: impl Into<Vec<T>>) -> Self {
        let values = values.into();
        Self::Numbers(Samples::new(Shape::new(1, 1, values.len()), values))
    }

    /// `values`, each as the nearest of `sample_type`.
    pub fn cast(values: impl Into<Vec<f64>>, sample_type: SampleType) -> Self {
        let values = values.into();
        Self::Numbers(Samples::new(Shape::new(1, 1, values.len()), values).cast(sample_type))
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Texts(vec![text.into()])
    }

    pub fn value(&self) -> Value {
        match self {
            Self::Numbers(samples) => Value::Numbers(samples.map(|number| number)),
            Self::Texts(texts) => Value::Texts(texts.clone()),
        }
    }
}

/// The attributes of a group or variable, in their order.
#[derive(Clone, Debug, Default)]
pub struct Attributes(pub Vec<(String, Data)>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&Data> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, data)| data)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(|data| data.value().text())
    }

    pub fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        self.get(name)?.value().numbers()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.value().number()
    }

    /// An attribute of Zarr that is neither numbers nor text.
    pub fn json(&self, name: &str) -> Option<serde_json::Value> {
        serde_json::from_str(&self.text(name)?).ok()
    }

    pub fn set(&mut self, name: &str, data: Data) {
        match self.0.iter_mut().find(|(own, _)| own == name) {
            Some((_, old)) => *old = data,
            None => self.0.push((name.into(), data)),
        }
    }

    pub fn set_text(&mut self, name: &str, text: impl Into<String>) {
        self.set(name, Data::text(text));
    }

    pub fn remove(&mut self, name: &str) -> Option<Data> {
        let index = self.0.iter().position(|(own, _)| own == name)?;
        Some(self.0.remove(index).1)
    }

    /// The values by name, whatever order the file has them in.
    pub fn values(&self) -> BTreeMap<String, Value> {
        self.0.iter().map(|(name, data)| (name.clone(), data.value())).collect()
    }
}

/// A variable, and all that is known about it.
#[derive(Clone, Debug)]
pub struct Field {
    /// The groups that it lies in and its name, joined by `/`.
    pub path: String,
    pub dims: Vec<usize>,
    pub kind: Kind,
    /// The type that real numbers are read in.
    pub sample_type: SampleType,
    /// The names of its axes, if it has any.
    pub dimensions: Vec<String>,
    pub attributes: Attributes,
    pub chunks: Option<Vec<usize>>,
    pub is_compressed: bool,
    /// Whether any values of `sample_type` could take the place of its own, without loss.
    pub is_rewritable: bool,
    /// Why its values cannot be read.
    pub obstacle: Option<String>,
}

impl Field {
    /// A plain variable of numbers.
    pub fn new(path: impl Into<String>, dims: Vec<usize>, sample_type: SampleType) -> Self {
        Self {
            path: path.into(),
            dims,
            kind: Kind::Real,
            sample_type,
            dimensions: Vec::new(),
            attributes: Attributes::default(),
            chunks: None,
            is_compressed: false,
            is_rewritable: true,
            obstacle: None,
        }
    }

    /// Makes strings of a variable of netCDF's characters, which spells them out along its last axis.
    pub fn join_characters(&mut self) {
        (self.kind, self.chunks) = (Kind::Text, None);
        self.dims.pop();
        self.dimensions.pop();
        self.attributes.remove("_Encoding");
    }

    pub fn group(&self) -> &str {
        split(&self.path).0
    }

    pub fn name(&self) -> &str {
        split(&self.path).1
    }

    pub fn variable(&self) -> Variable {
        Variable { path: self.path.clone(), dims: self.dims.clone(), kind: self.kind }
    }

    /// Whether it gives the positions along the dimension of its own name.
    pub fn is_coordinate(&self) -> bool {
        self.dimensions == [self.name()]
    }

    /// Its group and those around that, from the inside out.
    pub fn scopes(&self) -> impl Iterator<Item = &str> {
        std::iter::successors(Some(self.group()), |group| {
            (!group.is_empty()).then(|| split(group).0)
        })
    }

    /// The bytes in all its samples, and in one chunk. Either is `u64::MAX` if that is too few.
    pub fn bytes(&self) -> [u64; 2] {
        let size = self.sample_type.size() as u64;
        [&self.dims[..], self.chunks.as_deref().unwrap_or_default()]
            .map(|dims| dims.iter().fold(size, |bytes, &n| bytes.saturating_mul(n as u64)))
    }

    /// The sides of its [`steps`](Self::steps).
    pub fn step(&self) -> Vec<usize> {
        step(&self.dims, self.chunks.as_deref(), self.sample_type.size())
    }

    /// The slabs in which to go through all its samples.
    pub fn steps(&self) -> Vec<Slab> {
        let whole = Slab::whole(&self.dims);
        whole.chunks(&self.step()).map(|slab| slab.overlap(&whole)).collect()
    }
}

/// A tree without the values of its variables.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// The attributes of each group, by its path. The root's is empty.
    pub groups: BTreeMap<String, Attributes>,
    pub fields: Vec<Field>,
    /// What else the file holds, which this model has no place for.
    pub foreign: Vec<String>,
}

impl Outline {
    pub fn root(&self) -> &Attributes {
        static NONE: Attributes = Attributes(Vec::new());
        self.groups.get("").unwrap_or(&NONE)
    }

    pub fn root_mut(&mut self) -> &mut Attributes {
        self.groups.entry(String::new()).or_default()
    }

    pub fn field(&self, path: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.path == path)
    }

    /// The variable that `name` means to `field` (CF 2.7): a path from the root or from its own
    /// group, or else the one of that name in the nearest group around it.
    pub fn near(&self, field: &Field, name: &str) -> Option<&Field> {
        let mut group = if name.starts_with('/') { "" } else { field.group() };
        let mut rest = name.trim_start_matches('/');
        while let Some((step @ ("." | ".."), after)) = rest.split_once('/') {
            (group, rest) = (if step == "." { group } else { split(group).0 }, after);
        }
        let around = || field.scopes().find_map(|group| self.field(&join(group, rest)));
        self.field(&join(group, rest)).or_else(around)
    }

    /// All variables, in the order of their paths.
    pub fn variables(&self) -> Vec<Variable> {
        let mut variables: Vec<_> = self.fields.iter().map(Field::variable).collect();
        variables.sort_by(|a, b| a.path.cmp(&b.path));
        variables
    }

    /// Refuses a tree that has grown past the limit.
    pub fn check_size(&self) -> Fallible<()> {
        if self.groups.len() + self.fields.len() + self.foreign.len() > limits::VARIABLES {
            refuse!("the file has more than {} variables and groups", limits::VARIABLES);
        }
        Ok(())
    }
}

/// The values of the variables in an [`Outline`].
pub trait Contents: Send + Sync {
    /// The samples of `slab` in a variable of numbers, as one row.
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples>;

    /// All of a variable of text.
    fn texts(&self, field: &Field) -> Fallible<Vec<String>>;

    /// The slabs in which `field` is best asked for.
    fn steps(&self, field: &Field) -> Vec<Slab> {
        field.steps()
    }
}

/// An open file or store.
pub struct Tree {
    pub outline: Outline,
    pub contents: Box<dyn Contents>,
    /// The bytes that it takes on disk.
    pub size: u64,
    pub origin: Origin,
}

/// What wrote a tree, where that bears on its meaning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// netCDF's library, which has no-data values of its own.
    NetCdf,
    Zarr,
    Fits,
    Other,
}

impl Tree {
    /// All of a small variable.
    pub fn value(&self, field: &Field) -> Fallible<Value> {
        if field.bytes().into_iter().any(|bytes| bytes > limits::HEADER_BYTES) {
            refuse!("{} is too large to be metadata", field.path);
        }
        Ok(match field.kind {
            Kind::Text => Value::Texts(self.texts(field)?),
            _ => Data::Numbers(self.numbers(field, &Slab::whole(&field.dims))?).value(),
        })
    }

    /// As [`Self::value`], with CF's `scale_factor` and `add_offset` applied.
    pub fn unpacked(&self, field: &Field) -> Fallible<Value> {
        let mut value = self.value(field)?;
        if let Value::Numbers(numbers) = &mut value {
            let gain = field.attributes.number("scale_factor").unwrap_or(1.0);
            let offset = field.attributes.number("add_offset").unwrap_or(0.0);
            numbers.iter_mut().for_each(|number| *number = *number * gain + offset);
        }
        Ok(value)
    }
}

/// The stored contents, guarded against what cannot be read.
impl Contents for Tree {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        check_readable(field)?;
        guarded(|| self.contents.numbers(field, slab))
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        check_readable(field)?;
        guarded(|| self.contents.texts(field))
    }
}

pub fn check_readable(field: &Field) -> Fallible<()> {
    if let Some(obstacle) = &field.obstacle {
        refuse!("{} cannot be read: {obstacle}", field.path);
    } else if field.bytes()[1] > limits::DECODED_BYTES {
        refuse!("{} has chunks of over {} bytes", field.path, limits::DECODED_BYTES);
    }
    Ok(())
}

/// The group and the name in a path.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

pub fn join(group: &str, name: &str) -> String {
    if group.is_empty() { name.into() } else { format!("{group}/{name}") }
}
