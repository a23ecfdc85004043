//! Bounds on the values of the output.

use std::fmt;
use std::str::FromStr;

/// In the units of the stored values. A bound that was left out is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ValueRange {
    pub min: f64,
    pub max: f64,
}

impl ValueRange {
    /// False if either bound is NaN.
    pub fn is_ordered(self) -> bool {
        self.min < self.max
    }
}

impl FromStr for ValueRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bound = |text: &str, left_out: f64| match text.trim() {
            "" => Some(left_out),
            number => number.parse().ok(),
        };
        let range = || {
            let (min, max) = text.split_once(':')?;
            Some(Self { min: bound(min, f64::NEG_INFINITY)?, max: bound(max, f64::INFINITY)? })
        };
        range().ok_or("give MIN:MAX, such as 0:1, or only one of them, such as 0: or :10000")
    }
}

impl fmt::Display for ValueRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |bound: f64, left_out: f64| match bound == left_out {
            true => String::new(),
            false => format!("{bound:?}").trim_end_matches(".0").into(),
        };
        write!(f, "{}:{}", text(self.min, f64::NEG_INFINITY), text(self.max, f64::INFINITY))
    }
}
