//! CF's grid mappings: a projection as named parameters, to and from WKT.

use cubemend_cube::Crs;

use super::model::{Attributes, Data};
use crate::crs::{classic_wkt, is_geographic, wkt_of};
use crate::text::{number, print};
use crate::wkt::linear_unit;

/// A parameter's name in CF, and its names in WKT: one for each of its values.
type Parameter = (&'static str, &'static [&'static str]);

const ORIGIN: &str = "latitude_of_projection_origin";
const MERIDIAN: &str = "longitude_of_central_meridian";
const LONGITUDE: &str = "longitude_of_projection_origin";
const PARALLEL: &str = "standard_parallel";
const PARALLELS: Parameter = (PARALLEL, &["standard_parallel_1", "standard_parallel_2"]);
const SHIFTS: [Parameter; 2] =
    [("false_easting", &["false_easting"]), ("false_northing", &["false_northing"])];
const POLE: Parameter = ("straight_vertical_longitude_from_pole", &["central_meridian"]);
const POLAR: &str = "polar_stereographic";

/// Each projection by its names in CF and in WKT.
#[rustfmt::skip]
const PROJECTIONS: [(&str, &str, &[Parameter]); 7] = [
    ("transverse_mercator", "Transverse_Mercator", &[
        (ORIGIN, &["latitude_of_origin"]), (MERIDIAN, &["central_meridian"]),
        ("scale_factor_at_central_meridian", &["scale_factor"]),
    ]),
    ("lambert_conformal_conic", "Lambert_Conformal_Conic_2SP", &[
        (ORIGIN, &["latitude_of_origin"]), (MERIDIAN, &["central_meridian"]), PARALLELS,
    ]),
    ("albers_conical_equal_area", "Albers_Conic_Equal_Area", &[
        (ORIGIN, &["latitude_of_center"]), (MERIDIAN, &["longitude_of_center"]), PARALLELS,
    ]),
    ("lambert_azimuthal_equal_area", "Lambert_Azimuthal_Equal_Area", &[
        (ORIGIN, &["latitude_of_center"]), (LONGITUDE, &["longitude_of_center"]),
    ]),
    (POLAR, "Polar_Stereographic", &[(PARALLEL, &["latitude_of_origin"]), POLE]),
    (POLAR, "Polar_Stereographic", &[
        (ORIGIN, &["latitude_of_origin"]), POLE,
        ("scale_factor_at_projection_origin", &["scale_factor"]),
    ]),
    ("sinusoidal", "Sinusoidal", &[(MERIDIAN, &["longitude_of_center"])]),
];

const WGS_84: [f64; 2] = [6_378_137.0, 298.257_223_563];

/// The WKT of a grid mapping, in metres or in degrees. Without an ellipsoid it is on WGS 84. Its
/// false easting and northing are in the coordinates' unit, which has this many `metres`.
pub fn to_wkt(mapping: &Attributes, metres: f64) -> Option<String> {
    let (name, geographic) = (mapping.text("grid_mapping_name")?, geographic(mapping)?);
    if name == "latitude_longitude" {
        return Some(geographic);
    }
    let given = |key: &str| match key {
        MERIDIAN => mapping.numbers(key).or(mapping.numbers(LONGITUDE)),
        "false_easting" | "false_northing" => Some(vec![mapping.number(key)? * metres]),
        _ => mapping.numbers(key),
    };
    let mut known = PROJECTIONS.iter().filter(|(own, ..)| *own == name);
    let (_, method, parameters) =
        known.find(|(.., parameters)| parameters.iter().all(|(key, _)| given(key).is_some()))?;
    let mut wkt = format!("PROJCS[\"unnamed\",{geographic},PROJECTION[\"{method}\"]");
    for (key, names) in parameters.iter().chain(&SHIFTS) {
        // A cone that touches at one parallel has it twice.
        for (name, &value) in names.iter().zip(given(key).unwrap_or(vec![0.0]).iter().cycle()) {
            wkt += &format!(",PARAMETER[\"{name}\",{}]", print(value));
        }
    }
    Some(wkt + ",UNIT[\"metre\",1]]")
}

fn geographic(mapping: &Attributes) -> Option<String> {
    let major = mapping.number("semi_major_axis").or(mapping.number("earth_radius"));
    let minor = mapping.number("semi_minor_axis").zip(major).filter(|(minor, major)| minor < major);
    let inverse = mapping.number("inverse_flattening").or(minor.map(|(b, a)| a / (a - b)));
    let [major, inverse] = major.map_or(WGS_84, |major| [major, inverse.unwrap_or(0.0)]);
    let meridian = mapping.number("longitude_of_prime_meridian").unwrap_or(0.0);
    if (major, meridian) == (WGS_84[0], 0.0) && (inverse - WGS_84[1]).abs() < 1e-7 {
        return wkt_of(4326).map(String::from);
    }
    let [major, inverse, meridian] = [major, inverse, meridian].map(print);
    Some(format!(
        "GEOGCS[\"unnamed\",DATUM[\"unnamed\",SPHEROID[\"unnamed\",{major},{inverse}]],\
         PRIMEM[\"unnamed\",{meridian}],UNIT[\"degree\",0.0174532925199433]]"
    ))
}

/// The numbers that follow the name in the last `element` of `wkt`.
fn numbers_in(wkt: &str, element: &str) -> Option<Vec<f64>> {
    let after_name = wkt.rsplit_once(element)?.1.split_once("\",")?.1;
    Some(after_name.split(']').next()?.split(',').map_while(number).collect())
}

/// The classic WKT of `crs` in one spelling.
fn plain(crs: &Crs) -> Option<String> {
    Some(classic_wkt(crs)?.to_lowercase().split_whitespace().collect())
}

pub fn is_in_metres(crs: &Crs) -> bool {
    crs.wkt.as_deref().and_then(linear_unit) == Some(1.0)
}

/// The grid mapping of `crs`, if CF has its projection.
pub fn of_crs(crs: &Crs) -> Option<Attributes> {
    let (wkt, mut mapping) = (plain(crs)?, Attributes::default());
    let parameter = |name: &&str| {
        number(wkt.split_once(&format!("parameter[\"{name}\","))?.1.split([',', ']']).next()?)
    };
    if is_geographic(&wkt) {
        mapping.set_text("grid_mapping_name", "latitude_longitude");
    } else {
        let latitude = parameter(&"latitude_of_origin").unwrap_or(0.0);
        let fits = |&&(name, method, parameters): &&(&str, &str, &[Parameter])| {
            wkt.contains(&format!("projection[\"{}\"", method.to_lowercase()))
                && (name != POLAR || (parameters[0].0 == ORIGIN) == (latitude.abs() == 90.0))
        };
        let (name, _, parameters) = PROJECTIONS.iter().find(fits).filter(|_| is_in_metres(crs))?;
        mapping.set_text("grid_mapping_name", *name);
        if *name == POLAR {
            mapping.set(ORIGIN, Data::numbers([90f64.copysign(latitude)]));
        }
        for (key, names) in parameters.iter().chain(&SHIFTS) {
            let values = names.iter().map(parameter).collect::<Option<Vec<_>>>()?;
            mapping.set(key, Data::numbers(values));
        }
    }
    let &[major, inverse] = &numbers_in(&wkt, "spheroid[")?[..] else { return None };
    if inverse == 0.0 {
        mapping.set("earth_radius", Data::numbers([major]));
    } else {
        mapping.set("semi_major_axis", Data::numbers([major]));
        mapping.set("inverse_flattening", Data::numbers([inverse]));
    }
    mapping.set("longitude_of_prime_meridian", Data::numbers(numbers_in(&wkt, "primem[")?));
    Some(mapping)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mapping(epsg: u32) -> Option<Attributes> {
        of_crs(&Crs { wkt: wkt_of(epsg).map(String::from), ..Crs::default() })
    }

    #[test]
    fn a_grid_mapping_has_the_parameters_of_the_epsg_registry() {
        let (utm, arctic, albers) = [32733, 3413, 5070].map(|epsg| mapping(epsg).unwrap()).into();
        assert_eq!([MERIDIAN, "false_northing"].map(|key| utm.number(key)), [15.0, 1e7].map(Some));
        assert_eq!([ORIGIN, PARALLEL].map(|key| arctic.number(key)), [90.0, 70.0].map(Some));
        assert_eq!(albers.numbers(PARALLEL).unwrap(), [29.5, 45.5]);
        assert!(mapping(2227).is_none(), "its unit is the foot");
    }

    #[test]
    fn a_grid_mapping_survives_wkt() {
        for epsg in [4326, 4269, 32610, 27700, 2154, 5070, 3035, 3413, 3031, 32661] {
            let first = mapping(epsg).unwrap();
            let second = of_crs(&Crs { wkt: to_wkt(&first, 1.0), ..Crs::default() }).unwrap();
            assert_eq!(first.values(), second.values(), "{epsg}");
        }
    }
}
