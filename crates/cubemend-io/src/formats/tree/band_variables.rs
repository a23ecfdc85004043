//! A cube that has a variable for each band, such as GDAL's `Band1`, `Band2` and so on.

use std::collections::BTreeMap;

use cubemend_cube::Metadata;

use super::attributes::sample_type;
use super::cube::Part;
use super::model::{Field, Origin, Outline, join};
use crate::array::{Axes, Wanted};
use crate::dimension::Role;
use crate::error::{Fallible, listing, refuse};
use crate::notes::Notes;
use crate::variables::Kind;
use crate::{Axis, Dimension, Interleave, Layout};

/// The series that GDAL writes.
pub const GDAL: &str = "Band*";

/// The images that make up a cube, in the order of its bands.
pub struct Series<'a> {
    /// What `--variable` calls it, such as `Band*`.
    pub name: String,
    pub fields: Vec<&'a Field>,
}

impl<'a> Series<'a> {
    /// The series that is `wanted`. Unless it is named, it counts only where no variable is a cube.
    pub fn find(outline: &'a Outline, wanted: Wanted) -> Fallible<Option<Self>> {
        let asked = match wanted {
            Wanted::Cube(options) => options.variable.as_deref(),
            Wanted::Mask(_) => None,
        };
        let mut found = all(outline);
        let is_named = |path: &str, name: &str| {
            path == name.trim_start_matches('/') || path.ends_with(&format!("/{name}"))
        };
        match asked {
            Some(name) if outline.fields.iter().any(|it| is_named(&it.path, name)) => {
                return Ok(None);
            }
            Some(list) if list.contains('+') => {
                let find = |name| outline.fields.iter().find(|it| is_named(&it.path, name));
                let Some(fields) = list.split('+').map(find).collect::<Option<Vec<_>>>() else {
                    return Ok(None);
                };
                if !fields.iter().all(|field| is_image(field) && is_like(field, fields[0])) {
                    refuse!("the variables in '{list}' are not images of one size and type");
                }
                return Ok(Some(Self { name: list.into(), fields }));
            }
            Some(name) => found.retain(|series| is_named(&series.name, name)),
            None if outline.fields.iter().any(is_cube) => return Ok(None),
            // One image will do, so that it is turned upright as a cube of them is.
            None if matches!(wanted, Wanted::Mask(_)) => found.retain(|it| it.name == GDAL),
            // A few flags or errors for each band are no rivals to the spectrum.
            None => {
                found.retain(|series| series.fields.len() > 1);
                let is_ancillary = |it: &Self| it.fields[0].variable().is_ancillary();
                let rank = |series: &Self| (!is_ancillary(series), series.fields.len());
                let best = found.iter().map(rank).max();
                found.retain(|series| Some(rank(series)) == best);
            }
        }
        if found.len() > 1 {
            let names = listing(found.iter().map(|series| format!("'{}'", series.name)));
            refuse!("the bands could be any of {names}; choose with --variable");
        }
        Ok(found.pop())
    }

    /// The array that the images make. Each has its columns first if `is_transposed`.
    pub fn arrange(&self, is_transposed: bool) -> (Vec<usize>, Axes, Vec<Part>) {
        let (long, bands) = (self.fields[0].variable().long_dims(), self.fields.len());
        let named =
            |column_major, layout| Axes::Array { column_major, named: Some(layout), size: None };
        let (dims, axes) = match (&long[..], is_transposed) {
            (&[rows, cols], false) => (vec![rows, cols, bands], Axes::Raster(Interleave::Bsq)),
            (&[cols, rows], true) => (vec![rows, cols, bands], named(true, Layout::default())),
            _ => {
                let [one, other] =
                    if is_transposed { [Axis::Cols, Axis::Rows] } else { [Axis::Rows, Axis::Cols] };
                let layout = Layout::new([Axis::Slices(long[0]), Axis::Bands, one, other]);
                (vec![long[0], bands, long[1], long[2]], named(false, layout))
            }
        };
        let part = |(band, field)| Part { bands: Some(vec![Some(band)]), ..Part::whole(field) };
        (dims, axes, self.fields.iter().copied().enumerate().map(part).collect())
    }

    /// Whether GDAL has stored the last row of an array of `dims` first, as it does in netCDF. If so, the
    /// transform is made that of the upright image.
    pub fn turn_upright(&self, origin: Origin, dims: &[usize], metadata: &mut Metadata) -> bool {
        let &[rows, _, _] = dims else { return false };
        let rises = |it: [f64; 6]| it[5] >= 0.0 && it[2] == 0.0 && it[4] == 0.0;
        if self.name != GDAL || !metadata.transform.map_or(origin != Origin::Zarr, rises) {
            return false;
        }
        if let Some([.., top, _, height]) = &mut metadata.transform {
            (*top, *height) = (*top + rows as f64 * *height, -*height);
        }
        true
    }

    /// Adds what each variable says about its band.
    pub fn describe(&self, metadata: &mut Metadata) {
        let each = |names: &[&str]| {
            let number = |it: &&Field| names.iter().find_map(|name| it.attributes.number(name));
            self.fields.iter().map(number).collect::<Vec<_>>()
        };
        let in_all = |names| each(names).into_iter().collect::<Option<Vec<_>>>();
        let in_any = |name, default| {
            let list = each(&[name]);
            let filled = || list.iter().map(|number| number.unwrap_or(default)).collect();
            list.iter().any(Option::is_some).then(filled)
        };
        if let Some(wavelengths) = in_all(&["wavelength", "radiation_wavelength", "wave_nm"]) {
            let unit = self.fields[0].attributes.text("radiation_wavelength_unit");
            metadata.wavelength_units = unit.or(metadata.wavelength_units.take());
            metadata.wavelengths = Some(wavelengths);
        } else if metadata.wavelengths.is_none() {
            // No sensor that numbers its bands starts as high as the ultraviolet's nanometres.
            let in_name = |it: &&Field| Some(pattern(it.name())?.1).filter(|&nm| nm >= 300.0);
            metadata.wavelengths = self.fields.iter().map(in_name).collect();
            metadata.wavelength_units = metadata.wavelengths.as_ref().map(|_| "nm".into());
        }
        metadata.fwhm = in_all(&["fwhm", "bandwidth"]).or(metadata.fwhm.take());
        metadata.gains = in_any("scale_factor", 1.0);
        metadata.offsets = in_any("add_offset", 0.0);
        let good = in_all(&["bbl"]).map(|flags| flags.iter().map(|&flag| flag != 0.0).collect());
        metadata.good_bands = good.or(metadata.good_bands.take());
        if self.name != GDAL {
            metadata.band_names = Some(self.fields.iter().map(|it| it.name().into()).collect());
        }
        let first = &self.fields[0].attributes;
        let is_shared = |key: &String| {
            self.fields.iter().all(|field| field.attributes.text(key) == first.text(key))
        };
        metadata.extra.retain(|key, _| is_shared(key));
    }
}

/// Each set of like images whose names differ only in a number.
fn all(outline: &Outline) -> Vec<Series<'_>> {
    let mut by_name = BTreeMap::<_, Vec<_>>::new();
    for field in outline.fields.iter().filter(|field| is_image(field)) {
        if let Some((name, number)) = pattern(field.name()) {
            by_name.entry(join(field.group(), &name)).or_default().push((number, field));
        }
    }
    let series = by_name.into_iter().filter_map(|(name, mut members)| {
        members.sort_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.path.cmp(&b.1.path)));
        let fields: Vec<_> = members.into_iter().map(|(_, field)| field).collect();
        let is_series = fields.iter().all(|field| is_like(field, fields[0]));
        is_series.then_some(Series { name, fields })
    });
    series.collect()
}

/// `name` with a star for its last number, and that number. `B8A` counts as a `B*`.
fn pattern(name: &str) -> Option<(String, f64)> {
    let end = name.rfind(|c: char| c.is_ascii_digit())? + 1;
    let before = name[..end].trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let after = Some(&name[end..]).filter(|after| after.len() > 1).unwrap_or_default();
    Some((format!("{before}*{after}"), name[before.len()..end].parse().ok()?))
}

/// Whether it is one image, or one for each step along a leading axis such as time.
fn is_image(field: &Field) -> bool {
    let is_timed = |(name, &length): (&String, &usize)| {
        length > 1 && Dimension::new(name, length).role == Some(Role::Further)
    };
    let leading = field.dimensions.first().zip(field.dims.first()).is_some_and(is_timed);
    let long = field.variable().long_dims().len();
    field.kind == Kind::Real && (long == 2 || (long == 3 && leading))
}

fn is_cube(field: &Field) -> bool {
    let variable = field.variable();
    field.kind != Kind::Text
        && variable.long_dims().len() >= 3
        && !variable.is_ancillary()
        && !Notes::is_known(field.name())
}

fn is_like(field: &Field, other: &Field) -> bool {
    (&field.dims, &field.dimensions, sample_type(field))
        == (&other.dims, &other.dimensions, sample_type(other))
}
