//! A header as its cards of 80 characters. Those that are not set stay as they were, to the byte.

use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::value::Value;
use fitsio_pure::{BLOCK_SIZE, CARD_SIZE};

use super::unit::Spelling;
use crate::text::print;

/// Whether a keyword says how the data is stored, and so does not hold for a copy.
pub fn is_structural(key: &str) -> bool {
    const KEYS: [&str; 16] = [
        "SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "GROUPS", "BSCALE",
        "BZERO", "BLANK", "CHECKSUM", "DATASUM", "EXTNAME", "CONTINUE", "END",
    ];
    KEYS.contains(&key.trim_end_matches(|c: char| c.is_ascii_digit()))
}

/// Without the one that ends them.
#[derive(Default)]
pub struct Cards(Vec<[u8; CARD_SIZE]>);

impl Cards {
    pub fn of(header: &[u8]) -> Self {
        let cards = header.as_chunks().0.iter().copied();
        Self(cards.take_while(|card| !card.starts_with(b"END     ")).collect())
    }

    fn position(&self, key: &str) -> Option<usize> {
        self.0.iter().position(|card| card[..8].trim_ascii_end() == key.as_bytes())
    }

    pub fn has(&self, key: &str) -> bool {
        self.position(key).is_some()
    }

    pub fn remove(&mut self, key: &str) {
        self.position(key).inspect(|&at| _ = self.0.remove(at));
    }

    fn put(&mut self, key: &str, cards: Vec<[u8; CARD_SIZE]>) {
        let place = self.position(key).map_or(self.0.len()..self.0.len(), |at| at..at + 1);
        self.0.splice(place, cards);
    }

    /// Sets a whole number, `T` or `F`, or a number as [`real`] prints it.
    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.put(key, vec![card(&format!("{key:8}= {:>20}", value.to_string()))]);
    }

    /// A long text goes on over several cards.
    pub fn set_text(&mut self, key: &str, text: &str) {
        let text = text.chars().map(printable).map(char::from).collect();
        let header = Card::new(key, Value::String(text)).and_then(|card| serialize_header(&[card]));
        self.put(key, Self::of(&header.expect("the keyword is a proper one")).0);
    }

    /// Adds a key of any length, by ESO's convention. False if it does not fit on a card.
    pub fn add_long(&mut self, key: &str, value: &str) -> bool {
        let text = format!("HIERARCH {key} = {value}");
        let fits = text.chars().count() <= CARD_SIZE && !key.contains('=');
        self.0.extend(fits.then(|| card(&text)));
        fits
    }

    /// Adds `COMMENT` or `HISTORY` cards, broken between words.
    pub fn add_lines(&mut self, key: &str, text: &str) {
        const WIDTH: usize = CARD_SIZE - 8;
        for line in text.lines() {
            let mut rest = &Vec::from_iter(line.chars().map(printable))[..];
            while !rest.is_empty() {
                let gap = rest.get(..=WIDTH).map(|it| it.iter().rposition(|&byte| byte == b' '));
                let length =
                    gap.map_or(rest.len(), |gap| gap.filter(|&at| at > 0).unwrap_or(WIDTH));
                self.0.push(card(&format!("{key:8}{}", String::from_utf8_lossy(&rest[..length]))));
                rest = rest[length..].trim_ascii_start();
            }
        }
    }

    /// Says how the samples are stored, what they stand for, and which integer marks a missing one.
    pub fn set_samples(
        &mut self,
        spelling: Spelling,
        [gain, offset]: [f64; 2],
        no_data: Option<f64>,
    ) {
        self.set("BITPIX", spelling.bitpix());
        ["BSCALE", "BZERO", "BLANK"].into_iter().for_each(|key| self.remove(key));
        if [gain, offset] != [1.0, 0.0] {
            self.set("BSCALE", real(gain));
            self.set("BZERO", real(offset + gain * spelling.zero() as f64));
        } else if spelling.zero() != 0 {
            self.set("BSCALE", 1);
            self.set("BZERO", spelling.zero());
        }
        if let Some(value) = no_data.filter(|_| !spelling.0.is_float()) {
            self.set("BLANK", (value as i128 - spelling.zero()).min(i64::MAX.into()));
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = [self.0.as_flattened(), &card("END")].concat();
        bytes.resize(bytes.len().next_multiple_of(BLOCK_SIZE), b' ');
        bytes
    }
}

/// A finite number as FITS spells it.
pub fn real(value: f64) -> String {
    let text = print(value).to_uppercase();
    match text.split_once('E') {
        _ if text.contains('.') => text,
        Some((digits, exponent)) => format!("{digits}.0E{exponent}"),
        None => text + ".0",
    }
}

fn printable(letter: char) -> u8 {
    match letter {
        ' '..='~' => letter as u8,
        'µ' | 'μ' => b'u',
        _ if letter.is_whitespace() => b' ',
        _ => b'?',
    }
}

fn card(text: &str) -> [u8; CARD_SIZE] {
    let mut card = [b' '; CARD_SIZE];
    card.iter_mut().zip(text.chars()).for_each(|(byte, letter)| *byte = printable(letter));
    card
}
