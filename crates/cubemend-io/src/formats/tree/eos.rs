//! HDF-EOS5, whose `StructMetadata` names the axes of each field and places each grid on the map.

use std::collections::BTreeMap;

use cubemend_cube::{Crs, Metadata};

use super::model::{Attributes, Data, Field, Tree};
use super::projection;
use crate::crs::Datum;
use crate::text::number;

/// The grid or swath that holds a field.
#[derive(Debug, Default)]
pub struct Structure {
    keys: BTreeMap<String, String>,
    /// The names of the field's axes.
    pub dimensions: Option<Vec<String>>,
}

impl Structure {
    pub fn of(tree: &Tree, field: &Field) -> Option<Self> {
        let &["HDFEOS", _, holder, _, name] = &field.path.split('/').collect::<Vec<_>>()[..] else {
            return None;
        };
        // A long text is cut into several variables.
        let part = |index| {
            let part = tree.outline.field(&format!("HDFEOS INFORMATION/StructMetadata.{index}"))?;
            Some(tree.value(part).ok()?.text())
        };
        Some(Self::parse(&(0..).map_while(part).collect::<String>(), holder, name))
    }

    /// Finds the `field` of the grid or swath `holder` in the lines of ODL `text`.
    fn parse(text: &str, holder: &str, field: &str) -> Self {
        let (mut found, mut is_inside, mut is_field) = (Self::default(), false, false);
        for (key, value) in text.lines().filter_map(|line| line.split_once('=')) {
            let (key, value) = (key.trim(), value.trim().trim_matches('"'));
            match key {
                "GridName" | "SwathName" | "PointName" | "ZaName" => is_inside = value == holder,
                _ if !is_inside => {}
                "DataFieldName" | "GeoFieldName" => is_field = value == field,
                "DimList" if is_field => {
                    found.dimensions = Some(items(value).map(Into::into).collect())
                }
                _ => _ = found.keys.entry(key.into()).or_insert(value.into()),
            }
        }
        found
    }

    fn numbers<const N: usize>(&self, key: &str) -> Option<[f64; N]> {
        let numbers = items(self.keys.get(key)?).map(number).collect::<Option<Vec<_>>>()?;
        numbers.first_chunk().copied().filter(|list| list.iter().all(|it| it.is_finite()))
    }

    /// The last part of a constant such as `HE5_GCTP_UTM`.
    fn constant(&self, key: &str) -> Option<&str> {
        self.keys.get(key)?.rsplit('_').next()
    }

    /// Places a grid on the map, where the file has not done so in another way.
    pub fn complete(&self, metadata: &mut Metadata, warnings: &mut Vec<String>) {
        let Some(projection) = self.constant("Projection") else { return };
        metadata.transform = metadata.transform.or_else(|| self.transform(projection == "GEO"));
        metadata.crs = metadata.crs.take().or_else(|| self.crs(projection));
        if metadata.crs.is_none() {
            warnings.push(format!("the grid's projection {projection} is not understood"));
        }
    }

    fn transform(&self, is_geographic: bool) -> Option<[f64; 6]> {
        let corner =
            |key| Some(self.numbers(key)?.map(|it| if is_geographic { degrees(it) } else { it }));
        let ([left, top], [right, bottom]) =
            (corner("UpperLeftPointMtrs")?, corner("LowerRightMtrs")?);
        let ([cols], [rows]) = (self.numbers("XDim")?, self.numbers("YDim")?);
        let origin = self.constant("GridOrigin").unwrap_or("UL");
        let (x, end_x) = if origin.ends_with('R') { (right, left) } else { (left, right) };
        let (y, end_y) = if origin.starts_with('L') { (bottom, top) } else { (top, bottom) };
        let transform = [x, (end_x - x) / cols, 0.0, y, 0.0, (end_y - y) / rows];
        (transform[1] * transform[5]).is_normal().then_some(transform)
    }

    fn crs(&self, projection: &str) -> Option<Crs> {
        let [sphere] = self.numbers("SphereCode").unwrap_or([-1.0]);
        let known = SPHEROIDS.iter().find(|(code, ..)| *code == sphere);
        let datum =
            || Datum::of_geographic(known.map_or((sphere < 0.0).then_some(4326), |it| it.2)?);
        let epsg = match projection {
            "GEO" => datum()?.geographic,
            "UTM" => {
                let [zone] = self.numbers("ZoneCode")?;
                datum()?.utm(zone.abs() as u32, zone > 0.0)?
            }
            _ => {
                let mapping = self.grid_mapping(projection, known.map(|it| it.1))?;
                return Some(Crs {
                    wkt: Some(projection::to_wkt(&mapping, 1.0)?),
                    ..Crs::default()
                });
            }
        };
        Some(Crs { epsg: Some(epsg), ..Crs::default() })
    }

    /// GCTP's parameters by their names in CF.
    fn grid_mapping(&self, projection: &str, spheroid: Option<[f64; 2]>) -> Option<Attributes> {
        let [major, minor, first, second, longitude, latitude, east, north] =
            self.numbers("ProjParams")?;
        let (name, parallels) = match projection {
            "TM" => ("transverse_mercator", vec![]),
            "LAMCC" => ("lambert_conformal_conic", vec![first, second]),
            "ALBERS" => ("albers_conical_equal_area", vec![first, second]),
            "LAMAZ" => ("lambert_azimuthal_equal_area", vec![]),
            "PS" => ("polar_stereographic", vec![latitude]),
            "SNSOID" => ("sinusoidal", vec![]),
            _ => return None,
        };
        // The second number is the minor axis, or the square of the eccentricity.
        let minor = if minor > 1.0 { minor } else { major * (1.0 - minor.abs()).sqrt() };
        let own = (major > 0.0).then_some([major, minor]);
        // GCTP has these two only on a sphere.
        let is_spherical = ["LAMAZ", "SNSOID"].contains(&projection);
        let [major, minor] = if is_spherical { own.or(spheroid) } else { spheroid.or(own) }?;
        let mut mapping = Attributes::default();
        mapping.set_text("grid_mapping_name", name);
        mapping.set(
            "standard_parallel",
            Data::numbers(Vec::from_iter(parallels.into_iter().map(degrees))),
        );
        let parameters = [
            ("semi_major_axis", major),
            ("semi_minor_axis", minor),
            ("scale_factor_at_central_meridian", first),
            ("longitude_of_projection_origin", degrees(longitude)),
            ("straight_vertical_longitude_from_pole", degrees(longitude)),
            ("latitude_of_projection_origin", degrees(latitude)),
            ("false_easting", east),
            ("false_northing", north),
        ];
        parameters.into_iter().for_each(|(key, value)| mapping.set(key, Data::numbers([value])));
        Some(mapping)
    }
}

/// GCTP's code, the two axes, and the geographic system that is meant by it.
const SPHEROIDS: [(f64, [f64; 2], Option<u32>); 5] = [
    (0.0, [6_378_206.4, 6_356_583.8], Some(4267)),
    (5.0, [6_378_135.0, 6_356_750.519_915], Some(4322)),
    (8.0, [6_378_137.0, 6_356_752.314_14], Some(4269)),
    (12.0, [6_378_137.0, 6_356_752.314_245], Some(4326)),
    (19.0, [6_370_997.0; 2], None),
];

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.trim_matches(['(', ')']).split(',').map(|item| item.trim().trim_matches('"'))
}

/// GCTP packs an angle as `DDDMMMSSS.SS`.
fn degrees(packed: f64) -> f64 {
    let (whole, rest) = ((packed / 1e6).trunc(), packed % 1e6);
    whole + (rest / 1e3).trunc() / 60.0 + rest % 1e3 / 3600.0
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const GRID: &str = "GridName=\"other\" XDim=1 GridName=\"G\" XDim=20 YDim=10 \
        UpperLeftPointMtrs=(-10030000,50000000) LowerRightMtrs=(-5030000,45000000) \
        DataFieldName=\"flags\" DimList=(\"YDim\",\"XDim\") \
        DataFieldName=\"cube\" DimList=(\"YDim\",\"Band\",\"XDim\")";

    fn place(words: &str) -> (Metadata, Vec<String>) {
        let (mut metadata, mut warnings) = Default::default();
        Structure::parse(&words.replace(' ', "\n"), "G", "cube")
            .complete(&mut metadata, &mut warnings);
        (metadata, warnings)
    }

    #[test]
    fn a_geographic_grid_has_packed_corners_and_may_start_at_any() {
        let (upper, _) = place(&format!("{GRID} Projection=HE5_GCTP_GEO"));
        assert_eq!(upper.transform, Some([-10.5, 0.25, 0.0, 50.0, 0.0, -0.5]));
        assert_eq!(upper.crs.unwrap().epsg, Some(4326));
        let (lower, _) =
            place(&format!("{GRID} Projection=HE5_GCTP_GEO GridOrigin=HE5_HDFE_GD_LL"));
        assert_eq!(lower.transform, Some([-10.5, 0.25, 0.0, 45.0, 0.0, 0.5]));
        let names = Structure::parse(&GRID.replace(' ', "\n"), "G", "cube").dimensions;
        assert_eq!(names.unwrap(), ["YDim", "Band", "XDim"]);
    }

    #[test]
    fn a_projection_is_understood_or_named() {
        let crs = |words| place(&format!("{GRID} {words}")).0.crs.unwrap();
        assert_eq!(crs("Projection=HE5_GCTP_UTM ZoneCode=-33 SphereCode=12").epsg, Some(32733));
        let modis = crs("Projection=HE5_GCTP_SNSOID ProjParams=(6371007.181,0,0,0,0,0,0,0,0)");
        let wkt = modis.wkt.unwrap();
        assert!(wkt.contains("Sinusoidal") && wkt.contains(",6371007.181,0]"), "{wkt}");
        assert!(place(&format!("{GRID} Projection=HE5_GCTP_SOM")).1[0].contains("SOM"));
    }

    #[test]
    fn scrambled_text_gives_a_sound_transform_or_none() {
        let keys = ["XDim", "YDim", "LowerRightMtrs", "ZoneCode", "SphereCode", "ProjParams"];
        let values =
            ["0", "-1", "1e308", "nan", "(", "()", "(1e308,-1e308)", "é", "(1,2,3,4,5,6,7,8)"];
        let projections = ["GEO", "UTM", "PS", "TM", "ALBERS", ""];
        let mut placed = 0;
        for seed in 0..500 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let mut words: Vec<_> = GRID.split(' ').map(String::from).collect();
            words.push(format!("Projection={}", projections.choose(rng).unwrap()));
            for _ in 0..3 {
                let word = format!("{}={}", keys.choose(rng).unwrap(), values.choose(rng).unwrap());
                words.insert(rng.random_range(0..words.len()), word);
            }
            if let Some(transform) = place(&words.join(" ")).0.transform {
                assert!(transform.iter().all(|it| it.is_finite()), "seed {seed}");
                placed += 1;
            }
        }
        assert!((1..500).contains(&placed), "{placed}");
    }
}
