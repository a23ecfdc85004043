// Soft-thresholds the DCT of every 8 × 8 patch, and averages the patches back.
//
// Each cosine is even or odd about the middle of a patch. So the sums and differences of a patch's
// four mirrored quadrants are transformed apart, as 4 × 4 matrices, at half the cost.

struct Params {
    part: Part,
    grid: Grid,
    @align(16) level: f32,
    reweighted: f32,
}

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> averaged: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

const SIDE = 8u;
const STRIDE = 2u;

// The first halves of the cosines of frequency 0, 2, 4 and 6, and of 1, 3, 5 and 7.
const EVEN = mat4x4f(
    0.35355339, 0.35355339, 0.35355339, 0.35355339,
    0.46193977, 0.19134172, -0.19134172, -0.46193977,
    0.35355339, -0.35355339, -0.35355339, 0.35355339,
    0.19134172, -0.46193977, 0.46193977, -0.19134172,
);
const ODD = mat4x4f(
    0.49039264, 0.41573481, 0.27778512, 0.09754516,
    0.41573481, -0.09754516, -0.49039264, -0.27778512,
    0.27778512, -0.49039264, 0.09754516, 0.41573481,
    0.09754516, -0.27778512, 0.41573481, -0.49039264,
);

fn shrink(block: mat4x4f, across: mat4x4f, down: mat4x4f) -> mat4x4f {
    let codes = transpose(across) * block * down;
    return across * mat4x4f(shrunk(codes[0]), shrunk(codes[1]), shrunk(codes[2]), shrunk(codes[3])) * transpose(down);
}

fn shrunk(codes: vec4f) -> vec4f {
    return soften(codes, params.level, params.reweighted);
}

// It is its own transpose, and so serves on the way back too.
fn butterfly(m: array<mat4x4f, 4>) -> array<mat4x4f, 4> {
    let top = array(m[0] + m[1], m[0] - m[1]);
    let bottom = array(m[2] + m[3], m[2] - m[3]);
    return array(top[0] + bottom[0], top[1] + bottom[1], top[0] - bottom[0], top[1] - bottom[1]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) lane: u32) {
    let grid = params.grid;
    let place = locate(workgroup_index(workgroup), tiles(grid));
    let tile = find_tile(grid, place, lane);
    for (var i = lane; i < PITCH * PITCH; i += THREADS) {
        pixels[i] = planes[source(grid, tile, i)];
    }
    workgroupBarrier();

    let corners = tile.corner + (SIDE - 1u) * vec4u(0u, 1u, PITCH, PITCH + 1u);
    let parts = butterfly(array(
        read_block(corners[0], vec2i(1, 1)),
        read_block(corners[1], vec2i(-1, 1)),
        read_block(corners[2], vec2i(1, -1)),
        read_block(corners[3], vec2i(-1, -1)),
    ));
    let quadrants = butterfly(array(
        shrink(parts[0], EVEN, EVEN),
        shrink(parts[1], ODD, EVEN),
        shrink(parts[2], EVEN, ODD),
        shrink(parts[3], ODD, ODD),
    ));

    clear_pixels(lane);
    add_block(tile.busy, corners[0], vec2i(1, 1), quadrants[0]);
    add_block(tile.busy, corners[1], vec2i(-1, 1), quadrants[1]);
    add_block(tile.busy, corners[2], vec2i(1, -1), quadrants[2]);
    add_block(tile.busy, corners[3], vec2i(-1, -1), quadrants[3]);
    write_means(grid, tile, lane);
}
