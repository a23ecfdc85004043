// The groups of similar patches that non-local Bayes works on. The reference patches tile the image,
// with the last pulled back to the edge.

const SIDE = 4u;
const PLANES = 4u;
const SAMPLES = SIDE * SIDE * PLANES;
const GROUP = 80u;
// In place of the first corner of a group that is left out.
const SKIPPED = -1.0;

// Overlapping patches add to the same pixels, and WGSL has no float atomics. So a change is added as
// two integers, its whole part and its fraction, which also makes the sum the same in any order. A
// pixel has those for each plane, and then a count.
const WORDS = 9u;
const FRACTION_ONE = 65536.0;

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    members: u32,
    // For matching: the references lie on a chequerboard, and those on the other colour are skipped
    // unless they have a hole.
    colour: u32,
}

// How many references there are, across and down.
fn references() -> vec2u {
    return (vec2u(params.cols, params.rows) + SIDE - 1u) / SIDE;
}

