//! A new tree: small variables in memory, around a cube that is still to come.

use std::collections::BTreeMap;
use std::sync::Arc;

use cubemend_cube::{SampleType, Samples};

use super::cube::Cube;
use super::model::{Contents, Data, Field, Origin, Outline, Tree};
use super::rewritten::Rewritten;
use crate::error::Fallible;
use crate::grid::Grid;
use crate::slab::Slab;
use crate::variables::Kind;
use crate::{Header, Layout, Source};

pub struct Draft {
    /// The cube is its first variable.
    pub outline: Outline,
    values: Values,
    layout: Layout,
    is_column_major: bool,
}

impl Draft {
    /// `layout` gives the axes of `cube`, in reverse order if `is_column_major`.
    pub fn new(cube: Field, layout: Layout, is_column_major: bool) -> Self {
        let outline = Outline { fields: vec![cube], ..Outline::default() };
        Self { outline, values: Values::default(), layout, is_column_major }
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

    /// Hands the tree to `store`, with the samples of the `slices` in its cube.
    pub fn write(
        self,
        header: &Header,
        slices: &[&dyn Source],
        store: impl FnOnce(&Outline, &dyn Contents) -> Fallible<()>,
    ) -> Fallible<()> {
        let Self { outline, values, layout, is_column_major } = self;
        let tree =
            Arc::new(Tree { outline, contents: Box::new(values), size: 0, origin: Origin::Other });
        let cube = Cube::plain(&tree, &tree.outline.fields[0]);
        let grid = Grid { shape: header.shape, order: layout.order(is_column_major) };
        store(&tree.outline, &Rewritten::new(&cube, grid, &layout, header.sample_type, slices))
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
