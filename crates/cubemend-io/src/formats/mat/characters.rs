//! MATLAB's character matrices, which it stores by column and pads with spaces.

use crate::notes::Value;

/// The rows of a matrix of `dims`.
pub fn rows(characters: &[char], dims: &[usize]) -> Value {
    let rows = dims.first().copied().unwrap_or(1).min(characters.len());
    let row = |row| characters[row..].iter().step_by(rows).collect::<String>().trim_end().into();
    Value::Texts((0..rows).map(row).collect())
}

/// The characters of a matrix that is stored as numbers: units of UTF-16, or whole code points.
pub fn of_codes(codes: Vec<f64>) -> Vec<char> {
    let mut units = Vec::new();
    for code in codes {
        match char::from_u32(code as u32) {
            Some(whole) => units.extend_from_slice(whole.encode_utf16(&mut [0; 2])),
            None => units.push(code as u16),
        }
    }
    char::decode_utf16(units).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// The lengths and the contents of the matrix that has these `rows`.
pub fn matrix<T: Copy>(rows: Vec<Vec<T>>, space: T) -> ([usize; 2], Vec<T>) {
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let column = |at| rows.iter().map(move |row| row.get(at).copied().unwrap_or(space));
    ([rows.len(), width], (0..width).flat_map(column).collect())
}
