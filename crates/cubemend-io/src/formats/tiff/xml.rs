//! The little of XML that metadata needs.

use std::collections::BTreeMap;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::error::{Cause, Fallible, refuse};
use crate::limits;

/// The attributes that also hold for the elements inside their own.
const INHERITED: [&str; 2] = ["band", "domain"];
/// Each of those elements gets a copy, so a long value would multiply the size of the file.
const LONGEST_INHERITED: usize = 64;

/// An element that has only text in it.
pub struct Element {
    pub name: String,
    pub attributes: BTreeMap<String, String>,
    pub text: String,
}

/// Every element that has one of `names`, in the order of the document.
pub fn elements(xml: &str, names: &[&str]) -> Fallible<Vec<Element>> {
    let damaged = |error| Cause::invalid(format!("the XML is damaged ({error})"));
    let (mut reader, mut found) = (Reader::from_str(xml), Vec::new());
    let mut open: Vec<Vec<(String, String)>> = Vec::new();
    loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) if names.contains(&tag.local_name().as_ref()) => {
                let inherited = open.iter().flatten().cloned();
                found.push(Element {
                    name: tag.local_name().as_ref().into(),
                    attributes: inherited.chain(attributes(&tag)).collect(),
                    text: unescaped(&reader.read_text(tag.name()).map_err(damaged)?),
                });
            }
            Event::Empty(tag) if names.contains(&tag.local_name().as_ref()) => {
                let (name, attributes) = (tag.local_name().as_ref().into(), attributes(&tag));
                found.push(Element { name, attributes: attributes.collect(), text: String::new() });
            }
            Event::Start(_) if open.len() == limits::NESTING => {
                refuse!("the XML is nested more than {} deep", limits::NESTING)
            }
            Event::Start(tag) => {
                let is_inherited = |(key, value): &(String, String)| {
                    INHERITED.contains(&key.as_str()) && value.len() <= LONGEST_INHERITED
                };
                open.push(attributes(&tag).filter(is_inherited).collect());
            }
            Event::End(_) => drop(open.pop()),
            Event::Eof => return Ok(found),
            _ => {}
        }
    }
}

fn attributes(tag: &BytesStart) -> impl Iterator<Item = (String, String)> {
    tag.attributes().flatten().map(|it| (it.key.as_ref().into(), unescaped(&it.value)))
}

/// `text` without its escapes, or as it is if it has a bare `&`.
pub fn unescaped(text: &str) -> String {
    unescape(text).map_or_else(|_| text.into(), String::from)
}

/// `text` as XML that is plain ASCII, as a TIFF tag must be.
pub fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        ' '..='~' => c.to_string(),
        '\0' => " ".into(),
        _ => format!("&#{};", u32::from(c)),
    };
    text.chars().map(escape).collect()
}
