//! WKT for a CRS that a GeoTIFF spells out in parameters, so that other formats can hold it.

use cubemend_cube::GeoKey;

use super::keys::{GEOGRAPHIC, Keys, LINEAR_UNITS, MODEL, MODEL_GEOGRAPHIC, MODEL_PROJECTED, code};
use crate::crs::wkt_of;

const PRIME_MERIDIAN: u16 = 2061;
const ANGULAR_UNITS: u16 = 2054;
const SEMI_MAJOR: u16 = 2057;
const SEMI_MINOR: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const DATUM: u16 = 2050;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const METRE: u16 = 9001;
const DEGREE: u16 = 9102;

/// A parameter's name, and the keys that writers put it under.
type Parameter = (&'static str, &'static [u16]);

const LATITUDE: &[u16] = &[3081, 3085, 3089];
const LONGITUDE: &[u16] = &[3080, 3084, 3088, 3095];
const ORIGIN: Parameter = ("latitude_of_origin", LATITUDE);
const MERIDIAN: Parameter = ("central_meridian", LONGITUDE);
const CENTRE: [Parameter; 2] =
    [("latitude_of_center", LATITUDE), ("longitude_of_center", LONGITUDE)];
const SCALE: Parameter = ("scale_factor", &[3092, 3093]);
const PARALLELS: [Parameter; 2] =
    [("standard_parallel_1", &[3078]), ("standard_parallel_2", &[3079])];
const SHIFTS: [Parameter; 2] =
    [("false_easting", &[3082, 3086, 3090]), ("false_northing", &[3083, 3087, 3091])];

const METHODS: [(u16, &str, &[Parameter]); 9] = [
    (1, "Transverse_Mercator", &[ORIGIN, MERIDIAN, SCALE]),
    (8, "Lambert_Conformal_Conic_2SP", &[ORIGIN, MERIDIAN, PARALLELS[0], PARALLELS[1]]),
    (9, "Lambert_Conformal_Conic_1SP", &[ORIGIN, MERIDIAN, SCALE]),
    (10, "Lambert_Azimuthal_Equal_Area", &CENTRE),
    (11, "Albers_Conic_Equal_Area", &[CENTRE[0], CENTRE[1], PARALLELS[0], PARALLELS[1]]),
    (15, "Polar_Stereographic", &[ORIGIN, MERIDIAN, SCALE]),
    (16, "Oblique_Stereographic", &[ORIGIN, MERIDIAN, SCALE]),
    (17, "Equirectangular", &[ORIGIN, MERIDIAN, PARALLELS[0]]),
    (24, "Sinusoidal", &[CENTRE[1]]),
];

/// The WKT of a common projection in metres and degrees.
pub fn of_keys(keys: &Keys) -> Option<String> {
    let geographic = geographic(keys)?;
    match code(keys, MODEL)? {
        MODEL_GEOGRAPHIC => return Some(geographic),
        MODEL_PROJECTED if code(keys, LINEAR_UNITS) == Some(METRE) => {}
        _ => return None,
    }
    let projection = match code(keys, PROJECTION) {
        // These are the UTM zones, whose parameters are the same on any datum.
        Some(zone @ (16001..=16060 | 16101..=16160)) => {
            let utm = wkt_of(u32::from(zone) - 16000 + 32600)?;
            utm[utm.find("PROJECTION[")?..utm.rfind(",UNIT[")?].into()
        }
        _ => projection(keys)?,
    };
    Some(format!("PROJCS[\"unnamed\",{geographic},{projection},UNIT[\"metre\",1]]"))
}

fn number(keys: &Keys, key: u16) -> Option<f64> {
    match keys.get(&key)? {
        GeoKey::Numbers(numbers) => numbers.first().copied(),
        _ => None,
    }
}

fn projection(keys: &Keys) -> Option<String> {
    let (_, name, parameters) = METHODS.into_iter().find(|m| Some(m.0) == code(keys, METHOD))?;
    let mut text = format!("PROJECTION[\"{name}\"]");
    for parameter @ (name, places) in parameters.iter().chain(&SHIFTS) {
        let value = places.iter().find_map(|&key| number(keys, key));
        let default = if *parameter == SCALE { 1.0 } else { 0.0 };
        text += &format!(",PARAMETER[\"{name}\",{}]", value.unwrap_or(default));
    }
    Some(text)
}

fn geographic(keys: &Keys) -> Option<String> {
    let is_usual = code(keys, ANGULAR_UNITS).is_none_or(|units| units == DEGREE)
        && number(keys, PRIME_MERIDIAN).is_none_or(|longitude| longitude == 0.0);
    if !is_usual {
        return None;
    }
    // A datum of 6000 to 6999 has the code of its geographic system plus 2000.
    let of_datum = code(keys, DATUM).filter(|datum| datum / 1000 == 6).map(|datum| datum - 2000);
    if let Some(epsg) = code(keys, GEOGRAPHIC).or(of_datum) {
        return wkt_of(epsg.into()).map(String::from);
    }
    let major = number(keys, SEMI_MAJOR)?;
    let of_minor = |minor: f64| if minor == major { 0.0 } else { major / (major - minor) };
    let flattening = number(keys, INVERSE_FLATTENING).or(number(keys, SEMI_MINOR).map(of_minor))?;
    Some(format!(
        "GEOGCS[\"unnamed\",DATUM[\"unknown\",SPHEROID[\"unnamed\",{major},{flattening}]],\
         PRIMEM[\"Greenwich\",0],UNIT[\"degree\",0.0174532925199433]]"
    ))
}
