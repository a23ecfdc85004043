//! A new tree: small variables in memory, around a cube that is still to come.

use std::collections::BTreeMap;
use std::sync::Arc;

use cubemend_cube::{SampleType, Samples};

use super::cube::Cube;
use super::model::{Contents, Data, Field, Outline, Tree};
use super::rewritten::Rewritten;
use crate::error::Fallible;
use crate::grid::{Grid, Order};
use crate::slab::Slab;
use crate::variables::Kind;
use crate::{Header, Source};

pub struct Draft {
    /// The cube is its first variable.
    pub outline: Outline,
    values: Values,
    order: Order,
}

impl Draft {
    /// `order` is how the samples lie in `cube`.
    pub fn new(cube: Field, order: Order) -> Self {
        let outline = Outline { fields: vec![cube], ..Outline::default() };
        Self { outline, values: Values::default(), order }
    }

    pub fn cube(&mut self) -> &mut Field {
        &mut self.outline.fields[0]
    }

    pub fn add(&mut self, name: &str, dims: Vec<usize>, data: Data) -> &mut Field {
        let field = match &data {
            Data::Numbers(samples) => Field::new(name, dims, samples.sample_type()),
            Data::Texts(_) => Field { kind: Kind::Text, ..Field::new(name, dims, SampleType::U8) },
        };
        self.values.0.insert(name.into(), data);
        self.outline.fields.push_mut(field)
    }

    /// Hands the tree to `store`, with the samples of `source` in its cube.
    pub fn write(
        self,
        header: &Header,
        source: &dyn Source,
        store: impl FnOnce(&Outline, &dyn Contents) -> Fallible<()>,
    ) -> Fallible<()> {
        let Self { outline, values, order } = self;
        let tree =
            Arc::new(Tree { outline, contents: Box::new(values), size: 0, is_netcdf: false });
        let (cube, grid) =
            (Cube::plain(&tree, &tree.outline.fields[0]), Grid { shape: header.shape, order });
        store(&tree.outline, &Rewritten::new(&cube, grid, header.sample_type, source))
    }
}

#[derive(Default)]
struct Values(BTreeMap<String, Data>);

impl Contents for Values {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        let Data::Numbers(all) = &self.0[&field.path] else { unreachable!("it is of numbers") };
        let mut samples = slab.zeros(field.sample_type);
        Slab::whole(&field.dims).copy(all.bytes(), slab, samples.bytes_mut());
        Ok(samples)
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        let Data::Texts(texts) = &self.0[&field.path] else { unreachable!("it is of text") };
        Ok(texts.clone())
    }
}
