//! The `map info` list: a projection's name, a tie point, pixel sizes, and a rotation.
//!
//! The format leaves room for doubt about rotation, and GDAL's reading is followed.

use cubemend_cube::{Crs, Metadata};

use crate::crs::{Datum, simplified};
use crate::error::{Fallible, refuse};
use crate::text::{number, print};

/// Sets the transform, and the CRS unless `metadata` has one as WKT, which takes precedence.
pub fn read(items: &[String], metadata: &mut Metadata, warnings: &mut Vec<String>) -> Fallible<()> {
    let numbers = items.iter().skip(1).take(6).map(|item| number(item).filter(|n| n.is_finite()));
    let Some(&[col, row, x, y, width, height]) = numbers.collect::<Option<Vec<_>>>().as_deref()
    else {
        refuse!("'map info' must start with a name and six numbers: {}", items.join(", "));
    };
    let (mut words, mut degrees) = (vec![items[0].clone()], 0.0);
    for item in items[7..].iter().filter(|item| !item.is_empty()) {
        match item.split_once('=').filter(|(key, _)| simplified(key) == "rotation") {
            Some((_, angle)) => match number(angle).filter(|angle| angle.is_finite()) {
                Some(angle) => degrees = angle,
                None => refuse!("'map info' has a rotation of '{angle}', which is no number"),
            },
            None => words.push(item.clone()),
        }
    }
    // Decimal commas would split each number in two, and leave halves among the words.
    if words[1..].iter().filter(|word| number(word).is_some()).count() > 1 {
        refuse!("'map info' has too many numbers; are there decimal commas? {}", items.join(", "));
    }
    let (left, top) = (x - (col - 1.0) * width, y + (row - 1.0) * height);
    metadata.transform = Some(transform(left, top, width, height, degrees));
    if simplified(&words[0]) != "arbitrary" || metadata.crs.is_some() {
        let crs = metadata.crs.get_or_insert_default();
        if crs.wkt.is_none() {
            crs.epsg = epsg(&words, warnings);
        }
        crs.envi = words;
    }
    Ok(())
}

fn transform(left: f64, top: f64, width: f64, height: f64, degrees: f64) -> [f64; 6] {
    if degrees.abs() == 180.0 {
        return [left, width, 0.0, top, 0.0, height];
    }
    let (sin, cos) = degrees.to_radians().sin_cos();
    [left, cos * width, sin * width, top, sin * height, -cos * height]
}

fn epsg(words: &[String], warnings: &mut Vec<String>) -> Option<u32> {
    let words: Vec<_> = words.iter().map(|word| simplified(word)).collect();
    let (units, words): (Vec<_>, Vec<_>) =
        words.iter().map(String::as_str).partition(|word| word.starts_with("units"));
    let is_in = |unit: &str| units.iter().all(|found| found["units".len()..].starts_with(unit));
    match words[..] {
        ["utm", zone, side @ ("north" | "south" | "n" | "s"), ref rest @ ..] if is_in("met") => {
            let datum = rest.first().copied().unwrap_or_else(|| {
                warnings.push("'map info' names no datum; taking NAD27, as GDAL does".into());
                "nad27"
            });
            Datum::named(datum)?.utm(zone.parse().ok()?, side.starts_with('n'))
        }
        ["geographiclatlon", datum, ..] if is_in("deg") => Some(Datum::named(datum)?.geographic),
        _ => None,
    }
}

/// The list for this place on the map, unless the pixels are sheared.
pub fn write(given: [f64; 6], crs: Option<&Crs>) -> Option<Vec<String>> {
    let [left, a, b, top, c, d] = given;
    let (width, height, degrees) = if b == 0.0 && c == 0.0 {
        (a, -d, 0.0)
    } else {
        let angle = b.atan2(a);
        (a.hypot(b), c * angle.sin() - d * angle.cos(), angle.to_degrees())
    };
    // Trigonometry leaves noise in the last digits of what were round numbers.
    let tidy = |value: f64| number(&format!("{value:.13e}")).filter(|_| degrees != 0.0);
    let [width, height, degrees] = [width, height, degrees].map(|v| tidy(v).unwrap_or(v));
    let mut pairs = transform(left, top, width, height, degrees).into_iter().zip(given);
    if !pairs.all(|(ours, theirs)| (ours - theirs).abs() <= 1e-9 * width.abs()) {
        return None;
    }
    let mut items = crs.and_then(words).unwrap_or_else(|| vec!["Arbitrary".into()]);
    items.splice(1..1, [1.0, 1.0, left, top, width, height].map(print));
    items.extend((degrees != 0.0).then(|| format!("rotation={}", print(degrees))));
    Some(items)
}

fn words(crs: &Crs) -> Option<Vec<String>> {
    if !crs.envi.is_empty() {
        return Some(crs.envi.clone());
    }
    let words = |words: &[&str]| Some(words.iter().map(|&word| word.into()).collect());
    if let Some((datum, zone, north)) = crs.epsg.and_then(Datum::of_utm) {
        let side = if north { "North" } else { "South" };
        words(&["UTM", &zone.to_string(), side, datum.name, "units=Meters"])
    } else if let Some(datum) = crs.epsg.and_then(Datum::of_geographic) {
        words(&["Geographic Lat/Lon", datum.name, "units=Degrees"])
    } else {
        words(&[&crs.wkt.as_ref()?.split('"').nth(1)?.replace([',', '='], " ")])
    }
}
