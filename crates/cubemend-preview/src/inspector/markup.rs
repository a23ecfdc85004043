//! Joins the files of `page/` and the data into one file.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use serde_json::{Map, json};

const MARKUP: &str = include_str!("../../page/index.html");
const STYLE: &str = include_str!("../../page/style.css");

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        [$((concat!("inspector/", $name), include_str!(concat!("../../page/", $name)))),*]
    };
}

/// Each script, under the name by which the others import it.
const MODULES: &[(&str, &str)] = &modules![
    "address.js",
    "bands.js",
    "chart.js",
    "colours.js",
    "controls.js",
    "data.js",
    "dom.js",
    "drawing.js",
    "findings.js",
    "format.js",
    "frame.js",
    "gestures.js",
    "largest.js",
    "layers.js",
    "legend.js",
    "main.js",
    "notes.js",
    "numbers.js",
    "plot.js",
    "profile.js",
    "samples.js",
    "spectrum.js",
    "state.js",
    "viewer.js",
];

pub fn page(data: &impl Serialize) -> Vec<u8> {
    // An import map lets modules import each other with no server, and with no bundler.
    let import = |&(name, source): &(&str, &str)| {
        let address = format!("data:text/javascript;base64,{}", BASE64_STANDARD.encode(source));
        (name.into(), address.into())
    };
    let imports = json!({ "imports": MODULES.iter().map(import).collect::<Map<_, _>>() });
    let markup = MARKUP
        .replace("<!-- style -->", &format!("<style>\n{STYLE}</style>"))
        .replace("<!-- modules -->", &format!("<script type=\"importmap\">{imports}</script>"));
    let (before, after) = markup.split_once("\"data goes here\"").expect("it has that place");
    let mut page = Vec::from(before);
    append_json(&mut page, data);
    page.extend_from_slice(after.as_bytes());
    page
}

/// How many bytes `data` takes in a page.
pub fn size(data: &impl Serialize) -> usize {
    let mut json = Vec::new();
    append_json(&mut json, data);
    json.len()
}

fn append_json(page: &mut Vec<u8>, data: &impl Serialize) {
    data.serialize(&mut Serializer::with_formatter(page, Inert)).expect("it is plain data");
}

/// Writes JSON that cannot end its `<script>` element, whatever its strings hold.
struct Inert;

impl Formatter for Inert {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        json: &mut W,
        text: &str,
    ) -> io::Result<()> {
        json.write_all(text.replace('<', "\\u003c").as_bytes())
    }
}
