//! A window of a tree: each variable along the cube's rows or columns is cut as the cube is.

use std::ops::Range;
use std::sync::Arc;

use cubemend_cube::{Samples, Window};

use super::cube::{Cube, Part};
use super::find::find;
use super::model::{Attributes, Contents, Data, Field, Tree};
use crate::array::Wanted;
use crate::error::Fallible;
use crate::grid::Grid;
use crate::notes::{self, is_among};
use crate::slab::Slab;
use crate::text::print;
use crate::variables::Kind;
use crate::window::moved;
use crate::{Header, OpenOptions};

/// EMIT's lookup table gives each pixel of a map its row and column in the cube, counted from 1.
const LOOKUP_TABLE: [&str; 2] = ["location/glt_y", "location/glt_x"];

/// In pixels. Coordinates in single precision are off by nearly this.
const TOLERANCE: f64 = 0.25;

/// The values of a tree that lie in a window of its cube.
#[derive(Clone)]
pub struct Cropped {
    whole: Cube,
    window: Window,
    /// The same pixels, counted from the last row.
    mirrored: Window,
    /// Whether y grows from row to row, if the cube lies on a map.
    ascends: Option<bool>,
    /// The name and the length of each dimension that is cut, and what is kept of it.
    cuts: Vec<(String, usize, Range<usize>)>,
}

impl Cropped {
    /// For the `window` of a `whole` cube in `grid` that `header` describes. `None` unless names tell
    /// which other variables run along it.
    pub fn new(whole: Cube, grid: Grid, window: Window, header: &Header) -> Option<Self> {
        let (part, further) = (&whole.parts[0], header.layout.place(0));
        let Field { dimensions, dims, .. } = &part.field;
        if header.layout.is_matrix() || dimensions.len() != dims.len() {
            return None;
        }
        let mirrored = Window { row: grid.shape.rows - window.row - window.rows, ..window };
        let stored = if whole.is_bottom_up { mirrored } else { window };
        let (Slab(ranges), ..) = part.locate(grid, &further, stored);
        let is_cut = |(axis, range): &(usize, Range<usize>)| {
            range.len() < dims[*axis] && further.iter().all(|(other, _)| other != axis)
        };
        let cut = |(axis, range): (usize, _)| (dimensions[axis].clone(), dims[axis], range);
        let cuts = ranges.into_iter().enumerate().filter(is_cut).map(cut).collect();
        let ascends = header.metadata.transform.map(|transform| transform[5] > 0.0);
        Some(Self { whole, window, mirrored, ascends, cuts })
    }

    /// Whether a reader would find it where `header` has it. A tree may state its place in ways that
    /// cutting does not move, such as HDF-EOS's.
    pub fn is_in_place(&self, options: &OpenOptions, header: &Header) -> bool {
        let Ok((_, array)) = find(self.tree(), Wanted::Cube(options)) else { return false };
        match (array.header.metadata.transform, header.metadata.transform) {
            (Some(found), Some(meant)) => {
                let pixel = meant[1].hypot(meant[4]);
                found.iter().zip(meant).all(|(a, b)| (a - b).abs() < TOLERANCE * pixel)
            }
            // Coordinates that were uneven may be even in the window.
            (_, meant) => meant.is_none(),
        }
    }

    fn tree(&self) -> Tree {
        let Tree { outline, size, origin, .. } = &*self.whole.tree;
        let mut outline = outline.clone();
        outline.fields.iter_mut().for_each(|field| *field = self.cut(field));
        // With a lookup table, the root's transform is that of the table, which stays whole.
        if outline.field(LOOKUP_TABLE[0]).is_none() {
            outline.groups.values_mut().for_each(|attributes| self.move_transform(attributes));
        }
        Tree { outline, contents: Box::new(self.clone()), size: *size, origin: *origin }
    }

    pub fn cube(&self) -> Cube {
        let part = |part: &Part| Part { field: self.cut(&part.field), ..part.clone() };
        let parts = self.whole.parts.iter().map(part).collect();
        Cube { tree: Arc::new(self.tree()), parts, ..self.whole }
    }

    /// What is kept of a variable of the whole tree.
    fn kept(&self, field: &Field) -> Slab {
        let range = |(axis, &length): (usize, &usize)| {
            let name = field.dimensions.get(axis);
            let cut = self.cuts.iter().find(|cut| Some(&cut.0) == name && cut.1 == length);
            cut.map_or(0..length, |(.., range)| range.clone())
        };
        Slab(field.dims.iter().enumerate().map(range).collect())
    }

    fn cut(&self, whole: &Field) -> Field {
        let mut field = Field { dims: self.kept(whole).dims(), ..whole.clone() };
        self.move_transform(&mut field.attributes);
        if field.dims != whole.dims {
            let sides = field.chunks.iter_mut().flatten().zip(&field.dims);
            sides.for_each(|(side, &length)| *side = length.clamp(1, *side));
            // A copy of the input has no room for another shape.
            field.is_rewritable = false;
            if field.kind == Kind::Text && field.dims.len() > 1 {
                field.obstacle = Some("a table of text is not cut to a window".into());
            }
        }
        field
    }

    fn move_transform(&self, attributes: &mut Attributes) {
        for (_, data) in attributes.0.iter_mut().filter(|it| is_among(notes::TRANSFORM, &it.0)) {
            let numbers = data.value().numbers().and_then(|list| list.try_into().ok());
            let Some(stated): Option<[f64; 6]> = numbers else { continue };
            // GDAL states the transform of the upright image, whichever way it stores the rows.
            let is_flipped = self.ascends.is_some_and(|ascends| ascends != (stated[5] > 0.0));
            let terms = moved(stated, if is_flipped { self.mirrored } else { self.window });
            *data = match data {
                Data::Numbers(_) => Data::numbers(terms),
                Data::Texts(_) => Data::text(terms.map(print).join(" ")),
            };
        }
    }

    fn in_whole(&self, field: &Field) -> &Field {
        self.whole.tree.outline.field(&field.path).expect("it has the same variables")
    }

    /// One half of the lookup table, counted in the window. It is 0 for a pixel outside it.
    fn look_up(&self, axis: usize, slab: &Slab) -> Fallible<Option<Vec<f64>>> {
        let tree = &self.whole.tree;
        let [Some(rows), Some(cols)] = LOOKUP_TABLE.map(|path| tree.outline.field(path)) else {
            return Ok(None);
        };
        if rows.dims != cols.dims || self.kept(rows) != Slab::whole(&rows.dims) {
            return Ok(None);
        }
        let (rows, cols) = (tree.numbers(rows, slab)?, tree.numbers(cols, slab)?);
        let entry = |at: usize| {
            let place = [rows.get(at), cols.get(at)].map(|it| (it as usize).wrapping_sub(1));
            let start = [self.window.row, self.window.col];
            let inside = self.window.index_of(place[0], place[1]);
            inside.map_or(0.0, |_| (place[axis] - start[axis] + 1) as f64)
        };
        Ok(Some((0..slab.count()).map(entry).collect()))
    }
}

impl Contents for Cropped {
    fn numbers(&self, field: &Field, slab: &Slab) -> Fallible<Samples> {
        let whole = self.in_whole(field);
        if let Some(axis) = LOOKUP_TABLE.iter().position(|path| *path == field.path)
            && let Some(entries) = self.look_up(axis, slab)?
        {
            let shape = slab.zeros(whole.sample_type).shape();
            return Ok(Samples::new(shape, entries).cast(whole.sample_type));
        }
        let shifted = |(part, kept): (&Range<usize>, Range<usize>)| {
            kept.start + part.start..kept.start + part.end
        };
        let slab = Slab(slab.0.iter().zip(self.kept(whole).0).map(shifted).collect());
        self.whole.tree.numbers(whole, &slab)
    }

    fn texts(&self, field: &Field) -> Fallible<Vec<String>> {
        let whole = self.in_whole(field);
        let texts = self.whole.tree.texts(whole)?;
        Ok(match &self.kept(whole).0[..] {
            [range] => texts.into_iter().take(range.end).skip(range.start).collect(),
            _ => texts,
        })
    }
}
