//! The little of XML that metadata needs.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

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

/// An element with all that is inside it.
#[derive(Clone, Debug, Default)]
pub struct Node {
    /// With any prefix.
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

impl Node {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The root of a document.
    pub fn parse(xml: &str) -> Fallible<Self> {
        let (mut reader, mut open, mut count) = (Reader::from_str(xml), vec![Self::default()], 0);
        loop {
            let (event, depth) = (reader.read_event().map_err(damaged)?, open.len());
            let inner = open.last_mut().expect("the reader matches each end to a start");
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    count += 1;
                    if depth > limits::NESTING || count > limits::XML_ELEMENTS {
                        refuse!("the XML is too deep or has too many elements");
                    }
                    let attributes = attributes(tag).collect();
                    open.push(Self { attributes, ..Self::new(tag.name().as_ref()) });
                }
                Event::Text(text) => inner.text += text,
                Event::CData(text) => inner.text += text,
                Event::GeneralRef(name) => inner.text += &unescaped(&format!("&{};", &**name)),
                Event::Eof => refuse!("the XML is cut short"),
                _ => {}
            }
            if let (Event::End(_) | Event::Empty(_), [.., _, _]) = (&event, &open[..]) {
                let node = open.pop().expect("there are two");
                match &mut open[..] {
                    [_, .., parent] => parent.children.push(node),
                    _ => return Ok(node),
                }
            }
        }
    }

    pub fn is(&self, name: &str) -> bool {
        self.name.rsplit(':').next() == Some(name)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.is(name))
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.is(name))
    }

    pub fn child_mut(&mut self, name: &str) -> Option<&mut Self> {
        self.children.iter_mut().find(|child| child.is(name))
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    pub fn parsed<T: FromStr>(&self, key: &str) -> Option<T> {
        self.get(key)?.trim().parse().ok()
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.remove(key);
        self.attributes.push((key.into(), value.to_string()));
    }

    pub fn remove(&mut self, key: &str) {
        self.attributes.retain(|(own, _)| own != key);
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}", self.name)?;
        for (key, value) in &self.attributes {
            write!(f, " {key}=\"{}\"", escaped(value))?;
        }
        let text = if self.children.is_empty() { &self.text } else { self.text.trim() };
        write!(f, ">{}", escaped(text))?;
        self.children.iter().try_for_each(|child| child.fmt(f))?;
        write!(f, "</{}>", self.name)
    }
}

fn damaged(error: quick_xml::Error) -> Cause {
    Cause::invalid(format!("the XML is damaged ({error})"))
}
