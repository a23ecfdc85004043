//! A file's first bytes, and the codes of its types.

use cubemend_cube::SampleType;

/// The bytes of text and flags that every file starts with.
pub const HEADER_BYTES: usize = 128;

/// A numeric type as MATLAB knows it.
#[derive(Clone, Copy)]
pub struct Class {
    pub sample_type: SampleType,
    pub name: &'static str,
    /// The code of an array of this type.
    pub class: u32,
    /// The code of a data element of this type.
    pub element: u32,
}

pub const CLASSES: [Class; 10] = {
    const fn class(sample_type: SampleType, name: &'static str, class: u32, element: u32) -> Class {
        Class { sample_type, name, class, element }
    }
    [
        class(SampleType::F64, "double", 6, 9),
        class(SampleType::F32, "single", 7, 7),
        class(SampleType::I8, "int8", 8, 1),
        class(SampleType::U8, "uint8", 9, 2),
        class(SampleType::I16, "int16", 10, 3),
        class(SampleType::U16, "uint16", 11, 4),
        class(SampleType::I32, "int32", 12, 5),
        class(SampleType::U32, "uint32", 13, 6),
        class(SampleType::I64, "int64", 14, 12),
        class(SampleType::U64, "uint64", 15, 13),
    ]
};
pub const STRUCT_CLASS: u32 = 2;
pub const CHAR_CLASS: u32 = 4;
pub const MATRIX_ELEMENT: u32 = 14;
pub const COMPRESSED_ELEMENT: u32 = 15;
pub const UTF8_ELEMENT: u32 = 16;

/// The type of the numbers in a data element of this `kind`. Those of Unicode text are its units.
pub fn stored_type(kind: u32) -> Option<SampleType> {
    let unicode = [SampleType::U8, SampleType::U16, SampleType::U32];
    let text = (UTF8_ELEMENT..).zip(unicode);
    let mut all = CLASSES.into_iter().map(|class| (class.element, class.sample_type)).chain(text);
    all.find_map(|(element, sample_type)| (element == kind).then_some(sample_type))
}

/// Whether a file that starts with `bytes` is a MAT file.
pub fn is_mat(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB") && matches!(bytes.get(126..128), Some(b"IM" | b"MI"))
}

/// The file header for version 5 (1) or 7.3 (2). It has no date, so that equal cubes give equal
/// bytes.
pub fn file_header(version: u8) -> Vec<u8> {
    let name = if version == 1 { "5.0" } else { "7.3" };
    let text = format!("{:116}", format!("MATLAB {name} MAT-file, written by cubemend"));
    [text.as_bytes(), &[0; 8], &[0, version], b"IM"].concat()
}
