//! Joins the files of `page/` and the data into one file.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::{Map, json};

const MARKUP: &str = include_str!("page/index.html");
const STYLE: &str = include_str!("page/style.css");

macro_rules! modules {
    ($($name:literal),* $(,)?) => {
        [$((concat!("inspector/", $name), include_str!(concat!("page/", $name)))),*]
    };
}

/// Each script, under the name by which the others import it.
const MODULES: &[(&str, &str)] = &modules![
    "bands.js",
    "chart.js",
    "controls.js",
    "data.js",
    "dom.js",
    "findings.js",
    "format.js",
    "layers.js",
    "main.js",
    "notes.js",
    "spectrum.js",
    "state.js",
    "viewer.js",
];

pub fn page(data: &impl Serialize) -> String {
    // An import map lets modules import each other with no server, and with no bundler.
    let import = |&(name, source): &(&str, &str)| {
        let address = format!("data:text/javascript;base64,{}", BASE64_STANDARD.encode(source));
        (name.into(), address.into())
    };
    let imports = json!({ "imports": MODULES.iter().map(import).collect::<Map<_, _>>() });
    // The data goes in last, so that no text from a file is taken for a placeholder.
    MARKUP
        .replace("<!-- style -->", &format!("<style>\n{STYLE}</style>"))
        .replace("<!-- modules -->", &format!("<script type=\"importmap\">{imports}</script>"))
        .replace("\"data goes here\"", &inert_json(data))
}

/// How many bytes `data` takes in a page.
pub fn size(data: &impl Serialize) -> usize {
    inert_json(data).len()
}

/// JSON that cannot end its `<script>` element, whatever its strings hold.
fn inert_json(data: &impl Serialize) -> String {
    serde_json::to_string(data).expect("it is plain data").replace('<', "\\u003c")
}
