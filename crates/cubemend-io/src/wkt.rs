//! Well-known text: its syntax, and its second version put as the first, which ENVI needs.

use crate::crs::{Datum, simplified, wkt_of};
use crate::limits;
use crate::text::{number, print};

/// The methods that the first version calls otherwise, by their [`simplified`] names in the second.
/// PROJ takes any other by the same name in both.
const METHODS: [(&str, &str); 13] = [
    ("albersequalarea", "Albers_Conic_Equal_Area"),
    ("americanpolyconic", "Polyconic"),
    ("equidistantcylindrical", "Equirectangular"),
    ("hotineobliquemercatorvarianta", "Hotine_Oblique_Mercator"),
    ("hotineobliquemercatorvariantb", "Hotine_Oblique_Mercator_Azimuth_Center"),
    ("lambertconicconformal1sp", "Lambert_Conformal_Conic_1SP"),
    ("lambertconicconformal2sp", "Lambert_Conformal_Conic_2SP"),
    ("lambertcylindricalequalarea", "Cylindrical_Equal_Area"),
    ("mercatorvarianta", "Mercator_1SP"),
    ("mercatorvariantb", "Mercator_2SP"),
    ("modifiedazimuthalequidistant", "Azimuthal_Equidistant"),
    ("polarstereographicvarianta", "Polar_Stereographic"),
    ("polarstereographicvariantb", "Polar_Stereographic"),
];
/// The methods whose origin the first version calls their centre.
const CENTRED: [&str; 6] = ["Albers", "Lambert_Azim", "Azimuthal", "Hotine", "Sinus", "Robinson"];

/// Each parameter by its name in the first version, and its [`simplified`] names in the second.
#[rustfmt::skip]
const PARAMETERS: [(&str, &[&str]); 9] = [
    ("latitude_of_origin", &[
        "latitudeofnaturalorigin", "latitudeoffalseorigin", "latitudeofstandardparallel",
        "latitudeofprojectioncentre",
    ]),
    ("central_meridian", &[
        "longitudeofnaturalorigin", "longitudeoffalseorigin", "longitudeoforigin",
        "longitudeofprojectioncentre",
    ]),
    ("scale_factor", &[
        "scalefactoratnaturalorigin", "scalefactoroninitialline", "scalefactoratprojectioncentre",
    ]),
    ("standard_parallel_1", &["latitudeof1ststandardparallel"]),
    ("standard_parallel_2", &["latitudeof2ndstandardparallel"]),
    ("azimuth", &["azimuthofinitialline", "azimuthatprojectioncentre"]),
    ("rectified_grid_angle", &["anglefromrectifiedtoskewgrid"]),
    ("false_easting", &["falseeasting", "eastingatfalseorigin", "eastingatprojectioncentre"]),
    ("false_northing", &["falsenorthing", "northingatfalseorigin", "northingatprojectioncentre"]),
];

/// A keyword and what stands in its brackets.
#[derive(Default)]
struct Node {
    keyword: String,
    /// Its names, numbers and words.
    values: Vec<String>,
    children: Vec<Node>,
}

impl Node {
    fn parse(text: &str) -> Option<Self> {
        let (mut open, mut word, mut is_quoted) = (Vec::<Self>::new(), String::new(), false);
        for next in text.chars() {
            match next {
                '"' => is_quoted = !is_quoted,
                '[' | '(' if !is_quoted && open.len() == limits::NESTING => return None,
                '[' | '(' if !is_quoted => {
                    let keyword = std::mem::take(&mut word).to_uppercase();
                    open.push(Self { keyword, ..Self::default() });
                }
                ',' | ']' | ')' if !is_quoted => {
                    let value = Some(std::mem::take(&mut word)).filter(|word| !word.is_empty());
                    open.last_mut()?.values.extend(value);
                    if next != ',' {
                        let node = open.pop()?;
                        let Some(parent) = open.last_mut() else { return Some(node) };
                        parent.children.push(node);
                    }
                }
                _ if is_quoted || !next.is_whitespace() => word.push(next),
                _ => {}
            }
        }
        None
    }

    fn all<'a>(&'a self, keyword: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.keyword == keyword)
    }

    fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| keywords.contains(&child.keyword.as_str()))
    }

    fn name(&self) -> &str {
        self.values.first().map_or("unnamed", String::as_str)
    }

    fn number(&self, index: usize) -> Option<f64> {
        number(self.values.get(index)?)
    }

    /// Its own unit, or else that of its first axis.
    fn unit(&self) -> Option<&Self> {
        let own = self.children.iter().find(|child| child.keyword.ends_with("UNIT"));
        own.or_else(|| self.child(&["AXIS"])?.unit())
    }

    /// Its number: an angle in degrees, or a length in units of `metres`.
    fn quantity(&self, metres: f64) -> Option<f64> {
        let factor = match self.unit() {
            Some(unit) if unit.keyword == "ANGLEUNIT" => unit.number(1)?.to_degrees(),
            Some(unit) if unit.keyword == "LENGTHUNIT" => unit.number(1)? / metres,
            _ => 1.0,
        };
        Some(self.number(1)? * if (factor - 1.0).abs() < 1e-12 { 1.0 } else { factor })
    }

    /// The horizontal system, if this one binds it to another or adds heights to it.
    fn horizontal(&self) -> Option<&Self> {
        match self.keyword.as_str() {
            "BOUNDCRS" => self.child(&["SOURCECRS"])?.children.first()?.horizontal(),
            "COMPOUNDCRS" | "COMPD_CS" => self.children.first()?.horizontal(),
            _ => Some(self),
        }
    }
}

/// The metres in the unit of a projected system, in either version.
pub(crate) fn linear_unit(wkt: &str) -> Option<f64> {
    let root = Node::parse(wkt)?;
    let system = root.horizontal().filter(|system| system.keyword.starts_with("PROJ"))?;
    system.unit()?.number(1).filter(|metres| metres.is_normal())
}

/// The horizontal system of `wkt`, which is of the second version, in the first.
pub(crate) fn first_version(wkt: &str) -> Option<String> {
    let root = Node::parse(wkt)?;
    let system = root.horizontal()?;
    let shift = root.child(&["ABRIDGEDTRANSFORMATION"]).and_then(datum_shift);
    let Some(conversion) = system.child(&["CONVERSION"]) else {
        let is_in_degrees = (system.unit()?.number(1)?.to_degrees() - 1.0).abs() < 1e-9;
        return geographic(system, shift).filter(|_| is_in_degrees);
    };
    let base = geographic(system.child(&["BASEGEOGCRS", "BASEGEODCRS"])?, shift)?;
    let given = conversion.child(&["METHOD", "PROJECTION"])?.name();
    let known = METHODS.into_iter().find(|(name, _)| *name == simplified(given));
    let method = known.map_or_else(|| underscored(given), |(_, name)| name.into());
    let is_reversed = |axis: &Node| {
        axis.values.iter().any(|it| it == "west" || it == "south")
            && axis.child(&["MERIDIAN"]).is_none()
    };
    if system.all("AXIS").any(is_reversed) {
        return None;
    }
    let (unit, name) = (system.unit()?, system.name());
    let metres = unit.number(1)?;
    let mut text = format!("PROJCS[\"{name}\",{base},PROJECTION[\"{method}\"]");
    for parameter in conversion.all("PARAMETER") {
        let value = print(parameter.quantity(metres)?);
        text += &format!(",PARAMETER[\"{}\",{value}]", parameter_name(parameter.name(), &method));
    }
    Some(format!("{text},UNIT[\"{}\",{}]]", unit.name(), print(metres)))
}

fn parameter_name(given: &str, method: &str) -> String {
    let known = PARAMETERS.into_iter().find(|(_, names)| names.contains(&&*simplified(given)));
    let is_centred = CENTRED.iter().any(|start| method.starts_with(start));
    match known.map(|(name, _)| name) {
        Some("latitude_of_origin") if is_centred => "latitude_of_center".into(),
        Some("central_meridian") if is_centred => "longitude_of_center".into(),
        Some(name) => name.into(),
        None => underscored(given),
    }
}

fn underscored(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// The `GEOGCS` of `system`, in degrees.
fn geographic(system: &Node, shift: Option<String>) -> Option<String> {
    let datum = system.child(&["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"])?;
    let prime = system.child(&["PRIMEM"]);
    let meridian = prime.map_or(Some(0.0), |prime| prime.quantity(1.0))?;
    let name = datum.name().trim_end_matches(" ensemble");
    if let Some(known) = Datum::named(name).filter(|_| shift.is_none() && meridian == 0.0) {
        return wkt_of(known.geographic).map(String::from);
    }
    let ellipsoid = datum.child(&["ELLIPSOID", "SPHEROID"])?;
    let [major, inverse] = [ellipsoid.quantity(1.0)?, ellipsoid.number(2)?].map(print);
    Some(format!(
        "GEOGCS[\"{}\",DATUM[\"{}\",SPHEROID[\"{}\",{major},{inverse}]{}],\
         PRIMEM[\"{}\",{}],UNIT[\"degree\",0.0174532925199433]]",
        system.name(),
        underscored(name),
        ellipsoid.name(),
        shift.unwrap_or_default(),
        prime.map_or("Greenwich", Node::name),
        print(meridian),
    ))
}

/// The `TOWGS84` of a transformation by three or seven parameters.
fn datum_shift(transformation: &Node) -> Option<String> {
    let values = transformation.all("PARAMETER").map(|parameter| parameter.number(1));
    let mut values = values.collect::<Option<Vec<_>>>()?;
    match &mut values[..] {
        [_, _, _] => values.resize(7, 0.0),
        [_, _, _, x, y, z, scale] => {
            *scale = (*scale - 1.0) * 1e6;
            if simplified(transformation.child(&["METHOD"])?.name()).contains("coordinateframe") {
                (*x, *y, *z) = (-*x, -*y, -*z);
            }
        }
        _ => return None,
    }
    Some(format!(",TOWGS84[{}]", values.into_iter().map(print).collect::<Vec<_>>().join(",")))
}
