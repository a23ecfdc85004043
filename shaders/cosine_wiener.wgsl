// Scales the DCT of every 4 × 4 patch by p² / (p² + σ²), where p is the DCT of the pilot's patch,
// and averages the patches back.

struct Params {
    part: Part,
    grid: Grid,
    @align(16) variance: f32,
}

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> pilot: array<f32>;
@group(0) @binding(2) var<storage, read_write> averaged: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

const SIDE = 4u;
const STRIDE = 1u;

// A cosine to a vector, the lowest frequency first.
const COSINES = mat4x4f(
    0.50000000, 0.50000000, 0.50000000, 0.50000000,
    0.65328148, 0.27059805, -0.27059805, -0.65328148,
    0.50000000, -0.50000000, -0.50000000, 0.50000000,
    0.27059805, -0.65328148, 0.65328148, -0.27059805,
);

// The codes of this thread's patch of what has just been put in `pixels`.
fn analyse(tile: Tile) -> mat4x4f {
    workgroupBarrier();
    return transpose(COSINES) * read_block(tile.corner, vec2i(1, 1)) * COSINES;
}

fn gain(guide: vec4f) -> vec4f {
    return guide * guide / (guide * guide + params.variance);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) lane: u32) {
    let grid = params.grid;
    let place = locate(workgroup_index(workgroup), tiles(grid));
    let tile = find_tile(grid, place, lane);
    for (var i = lane; i < PITCH * PITCH; i += THREADS) {
        pixels[i] = pilot[source(grid, tile, i)];
    }
    let guide = analyse(tile);
    workgroupBarrier();
    for (var i = lane; i < PITCH * PITCH; i += THREADS) {
        pixels[i] = planes[source(grid, tile, i)];
    }
    let noisy = analyse(tile);
    let codes = mat4x4f(noisy[0] * gain(guide[0]), noisy[1] * gain(guide[1]), noisy[2] * gain(guide[2]), noisy[3] * gain(guide[3]));

    clear_pixels(lane);
    add_block(tile.busy, tile.corner, vec2i(1, 1), COSINES * codes * transpose(COSINES));
    write_means(grid, tile, lane);
}
