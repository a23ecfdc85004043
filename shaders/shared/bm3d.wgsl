// BM3D works on 8 × 8 blocks, with one workgroup for each reference block. Planes arrive divided
// by their noise level, and at least one block in size.

const SIDE = 8u;
const AREA = SIDE * SIDE;
const STEP = 3u;

// A group is stored as this many block corners, nearest first, with −1 after the last.
const SLOTS = 32u;

struct Params {
    part: Part,
    planes: u32,
    rows: u32,
    cols: u32,
    largest_group: u32,
    // The summed squared difference above which blocks do not match.
    limit: f32,
    // Whether this is the second stage.
    wiener: u32,
}

// The column, the row and the plane of a group's reference block, among the reference blocks.
fn reference_of(group: u32) -> vec3u {
    return locate(group, (vec2u(params.cols, params.rows) - SIDE + STEP - 1u) / STEP + 1u);
}

