// Straight lines through an image. At each step along them, a pixel's line is its place across them
// plus that step's shift.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
    lines: u32,
    along_rows: u32,
}

@group(0) @binding(1) var<storage, read_write> shifts: array<f32>;

