//! The bytes that one step hands to the next. Only this version of cubemend reads them.

use bytemuck::{AnyBitPattern, NoUninit};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind, Result};

const SIGNATURE: &str = concat!("cubemend ", env!("CARGO_PKG_VERSION"), "\n");

/// A line of JSON for the `head`, and then the `bulk` as it lies in memory.
pub fn encode<B: NoUninit>(head: &impl Serialize, bulk: &[B]) -> Vec<u8> {
    let json = serde_json::to_vec(head).expect("it is plain data");
    [SIGNATURE.as_bytes(), &json, b"\n", bytemuck::cast_slice(bulk)].concat()
}

pub fn decode<H: DeserializeOwned, B: NoUninit + AnyBitPattern>(
    bytes: &[u8],
) -> Result<(H, Vec<B>)> {
    let parse = || {
        let mut parts = bytes.strip_prefix(SIGNATURE.as_bytes())?.splitn(2, |&byte| byte == b'\n');
        let head = serde_json::from_slice(parts.next()?).ok()?;
        Some((head, bytemuck::pod_collect_to_vec(parts.next()?)))
    };
    parse().ok_or_else(|| {
        let cause = format!("every worker must have {}", SIGNATURE.trim_end());
        Error::new(ErrorKind::Input, cause)
    })
}
