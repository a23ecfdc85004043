// Non-local means. A pixel becomes the mean of its search window, each candidate weighted by
// exp(−max(d² − 2σ², 0) / h²), where d² is the mean squared difference of the two patches.
//
// A workgroup loads its tile and halo into workgroup memory once. Each thread then owns a column
// of four pixels, whose patches share most of their rows, and needs no further barrier.

struct Params {
    part: Part,
    planes: u32,
    rows: u32,
    cols: u32,
    patch_rows: u32,
    patch_cols: u32,
    search_rows: u32,
    search_cols: u32,
    // 2σ² and 1 / h², both scaled to suit a sum over the patch instead of a mean.
    bias: f32,
    decay: f32,
}

@group(0) @binding(0) var<storage, read_write> noisy: array<f32>;
@group(0) @binding(1) var<storage, read_write> denoised: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

const TILE = vec2u(32u, 16u);
const THREADS = 128u;
const MAX_HALO = 10u;
const PITCH = TILE.x + 2u * MAX_HALO;

var<workgroup> tile: array<f32, PITCH * (TILE.y + 2u * MAX_HALO)>;

// Mirrors about the first and the last pixel, as often as it takes.
fn mirror(at: i32, len: u32) -> u32 {
    let period = max(2u * len - 2u, 1u);
    let folded = u32(abs(at)) % period;
    return min(folded, period - folded);
}

// Four pixels of the tile, from `top` down.
fn column(top: u32) -> vec4f {
    return vec4f(tile[top], tile[top + PITCH], tile[top + 2u * PITCH], tile[top + 3u * PITCH]);
}

// The summed squared differences of four stacked pairs of patches, given their top left corners.
fn distances(own: u32, other: u32) -> vec4f {
    var sums = vec4f(0.0);
    for (var y = 0u; y < 2u * params.patch_rows + 4u; y++) {
        var line = 0.0;
        for (var x = y * PITCH; x <= y * PITCH + 2u * params.patch_cols; x++) {
            let difference = tile[own + x] - tile[other + x];
            line += difference * difference;
        }
        // Rows above a patch wrap round to large numbers, so one comparison tests both ends.
        let inside = vec4u(y) - vec4u(0u, 1u, 2u, 3u) <= vec4u(2u * params.patch_rows);
        sums += select(vec4f(0.0), vec4f(line), inside);
    }
    return sums;
}

@compute @workgroup_size(TILE.x, TILE.y / 4u)
fn main(
    @builtin(workgroup_id) workgroup: vec3u,
    @builtin(local_invocation_id) local: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let tiles = (vec2u(params.cols, params.rows) + TILE - 1u) / TILE;
    let place = locate(workgroup_index(workgroup), tiles);
    let search = vec2u(params.search_cols, params.search_rows);
    let halo = search + vec2u(params.patch_cols, params.patch_rows);
    let origin = place.xy * TILE;
    let loaded = TILE + 2u * halo;
    let first_row = place.z * params.rows;
    for (var i = lane; i < loaded.x * loaded.y; i += THREADS) {
        let at = vec2u(i % loaded.x, i / loaded.x);
        let pixel = vec2i(origin + at) - vec2i(halo);
        let row = first_row + mirror(pixel.y, params.rows);
        tile[at.y * PITCH + at.x] = noisy[row * params.cols + mirror(pixel.x, params.cols)];
    }
    workgroupBarrier();

    let first_candidate = 4u * local.y * PITCH + local.x;
    let own = first_candidate + search.y * PITCH + search.x;
    let to_centre = params.patch_rows * PITCH + params.patch_cols;
    var sum = vec4f(0.0);
    var total = vec4f(0.0);
    for (var y = 0u; y <= 2u * search.y; y++) {
        for (var x = 0u; x <= 2u * search.x; x++) {
            let other = first_candidate + y * PITCH + x;
            let excess = (distances(own, other) - params.bias) * params.decay;
            let weight = exp(-clamp(excess, vec4f(0.0), vec4f(60.0)));
            sum += weight * column(other + to_centre);
            total += weight;
        }
    }

    let means = sum / total;
    let top = origin + vec2u(local.x, 4u * local.y);
    for (var i = 0u; i < 4u; i++) {
        if top.x < params.cols && top.y + i < params.rows {
            denoised[(first_row + top.y + i) * params.cols + top.x] = means[i];
        }
    }
}
