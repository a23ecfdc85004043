//! The syntax of a header: `key = value`, where a value in braces may span lines.

use std::collections::BTreeMap;

use super::keys::known_key;
use crate::error::{Cause, Fallible, refuse};
use crate::text::{Text, number};

/// Whether a file that starts with `bytes` is a header, whatever its name.
pub fn looks_like_header(bytes: &[u8]) -> bool {
    let text = Text::decode(bytes).text;
    text.trim_start().lines().next().is_some_and(|line| line.trim().eq_ignore_ascii_case("envi"))
}

/// The values of a header by key, in lower case. An empty value counts as none.
pub struct Fields {
    known: BTreeMap<&'static str, String>,
    pub unknown: BTreeMap<String, String>,
    /// The numbers of the lines that are neither a field nor a comment.
    pub stray_lines: Vec<usize>,
}

impl Fields {
    pub fn parse(text: &str) -> Fallible<Self> {
        let mut fields =
            Self { known: BTreeMap::new(), unknown: BTreeMap::new(), stray_lines: Vec::new() };
        let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !is_comment(line)).peekable();
        while let Some((at, line)) = lines.next() {
            if line.trim_start().starts_with([';', '#']) {
                continue;
            }
            let Some((key, value)) = line.split_once('=') else {
                if !["", "envi"].contains(&&*line.trim().to_lowercase()) {
                    fields.stray_lines.push(at);
                }
                continue;
            };
            let key = key.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
            let mut value = value.trim();
            if value.is_empty() {
                let opens = |(_, next): &(_, &str)| next.trim_start().starts_with('{');
                value = lines.next_if(opens).map_or("", |(_, next)| next.trim());
            }
            // Tools that take the header for an INI file put quotes around braces.
            let unquoted = value.trim_matches('"');
            let value = match unquoted.starts_with('{') {
                true => {
                    braced(unquoted, lines.by_ref().map(|(_, line)| line)).ok_or_else(|| {
                        Cause::invalid(format!("line {at}: the {{ after '{key}' is never closed"))
                    })?
                }
                false => value.into(),
            };
            fields.insert(key, value, at)?;
        }
        Ok(fields)
    }

    fn insert(&mut self, key: String, value: String, line: usize) -> Fallible<()> {
        let inner = value.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        let bare = inner.unwrap_or(&value).trim();
        if bare.is_empty() || key.is_empty() {
            return Ok(());
        }
        let Some(key) = known_key(&key) else {
            self.unknown.insert(key, value);
            return Ok(());
        };
        let is_text = inner.is_some() || key == "description";
        let bare = if is_text { bare } else { without_comment(bare) };
        let earlier = self.known.insert(key, bare.into());
        if key != "description" && earlier.is_some_and(|text| !text.eq_ignore_ascii_case(bare)) {
            refuse!("line {line}: '{key}' is given twice, with different values");
        }
        Ok(())
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.known.get(key).map(String::as_str).filter(|text| !text.is_empty())
    }

    /// A value of one word or phrase, without any quotes.
    pub fn word(&self, key: &str) -> Option<&str> {
        self.text(key).map(|text| text.trim_matches(['"', '\'']))
    }

    pub fn list(&self, key: &str) -> Option<Vec<String>> {
        let item = |item: &str| item.trim().replace('\n', " ");
        Some(self.text(key)?.split(',').map(item).collect())
    }

    /// A value that is meant to be numeric, without the comment at the end of any line.
    fn figures(&self, key: &str) -> Option<String> {
        let lines = self.text(key)?.lines().filter_map(|line| line.split([';', '#']).next());
        Some(lines.collect::<Vec<_>>().join(" ").trim().to_owned()).filter(|text| !text.is_empty())
    }

    pub fn numbers(&self, key: &str) -> Fallible<Option<Vec<f64>>> {
        let Some(text) = self.figures(key) else { return Ok(None) };
        let items = text.split(|c: char| c == ',' || c.is_whitespace());
        let parse = |item| {
            let cause = || Cause::invalid(format!("'{key}' holds '{item}', which is no number"));
            number(item).ok_or_else(cause)
        };
        items.filter(|item| !item.is_empty()).map(parse).collect::<Fallible<_>>().map(Some)
    }

    pub fn number(&self, key: &str) -> Fallible<Option<f64>> {
        let Some(text) = self.figures(key) else { return Ok(None) };
        match number(&text) {
            None => refuse!("'{key}' must be one number, such as 1234.5, but it is '{text}'"),
            value => Ok(value),
        }
    }

    pub fn count(&self, key: &str) -> Fallible<Option<u64>> {
        let Some(text) = self.figures(key) else { return Ok(None) };
        match number(&text) {
            Some(value) if value >= 0.0 && value.fract() == 0.0 => Ok(Some(value as u64)),
            _ => refuse!("'{key}' must be a whole number, but it is '{text}'"),
        }
    }

    pub fn required(&self, key: &str) -> Fallible<u64> {
        self.count(key)?.ok_or_else(|| Cause::invalid(format!("the header has no '{key}'")))
    }
}

fn without_comment(value: &str) -> &str {
    let starts = [";", "# "].into_iter().filter_map(|mark| value.find(mark));
    value[..starts.min().unwrap_or(value.len())].trim()
}

/// A line that closes a brace which it did not open belongs to a value, however it starts.
fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(';') && (line.contains('{') || !line.contains('}'))
}

/// The text from the brace that opens `first` to the one that closes it.
fn braced<'a>(first: &'a str, rest: impl Iterator<Item = &'a str>) -> Option<String> {
    let (mut value, mut depth) = (String::new(), 0);
    for line in [first].into_iter().chain(rest) {
        for c in line.trim_end().chars() {
            value.push(c);
            depth += i32::from(c == '{') - i32::from(c == '}');
            if depth == 0 {
                return Some(value);
            }
        }
        value.push('\n');
    }
    None
}
