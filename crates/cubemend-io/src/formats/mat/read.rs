//! Telling the versions apart.

use std::path::Path;

use super::codes::HEADER_BYTES;
use super::{v5, v73};
use crate::array::{Array, Wanted};
use crate::error::{Fallible, refuse};
use crate::formats::workspace::pick;

pub fn open(path: &Path, start: &[u8], wanted: Wanted) -> Fallible<Array> {
    match start[124..HEADER_BYTES] {
        [_, 1, b'I', b'M'] => pick(&v5::File::open(path, false)?, wanted),
        [1, _, b'M', b'I'] => pick(&v5::File::open(path, true)?, wanted),
        [_, 2, b'I', b'M'] | [2, _, b'M', b'I'] => pick(&v73::File::open(path)?, wanted),
        _ => refuse!("this version of MAT is not known"),
    }
}
