// Sums of the residual along each row, for each band. `BandSum` names them.

struct Params {
    part: Part,
    rows: u32,
    cols: u32,
    bands: u32,
}

@group(0) @binding(1) var<storage, read_write> spectra: array<f32>;
@group(0) @binding(2) var<storage, read_write> kept: array<f32>;
@group(0) @binding(3) var<storage, read_write> estimate: array<f32>;
@group(0) @binding(4) var<storage, read_write> states: array<f32>;
@group(0) @binding(5) var<storage, read_write> sums: array<f32>;
@group(0) @binding(6) var<uniform> params: Params;

const SUMS = 15u;
const NEAR_ROOT = 1.41421356;
const CLIP = 6.0;

fn clipped(row: u32, col: u32, band: u32) -> f32 {
    let pixel = row * params.cols + col;
    let at = pixel * params.bands + band;
    if row >= params.rows || col >= params.cols || band >= params.bands || !has_scene(states[pixel]) || is_missing(kept[at]) {
        return 0.0;
    }
    return clamp(whitened(kept[at], band) - whitened(estimate[at], band), -CLIP, CLIP);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let row = index / params.bands;
    let band = index % params.bands;
    if row >= params.rows {
        return;
    }
    var totals = array<f32, SUMS>();
    for (var col = 0u; col < params.cols; col++) {
        let at = (row * params.cols + col) * params.bands + band;
        if is_missing(kept[at]) {
            totals[13u + u32(is_rail(spectra[at], band))] += f32(!is_missing(spectra[at]));
        } else if has_scene(states[row * params.cols + col]) {
            let y = whitened(kept[at], band);
            let x = whitened(estimate[at], band);
            let r = clipped(row, col, band);
            let root = sqrt(deviation(y, x, band));
            var terms = array(
                1.0, y - x, root, x, x * x, r * r * x, r * r,
                r * clipped(row, col, band + 1u), r * clipped(row, col, band + 2u),
                r * clipped(row + 1u, col, band), r * clipped(row, col + 1u, band),
                f32(root < NEAR_ROOT), f32(root < NEAR_ROOT) * root,
            );
            for (var sum = 0u; sum < 13u; sum++) {
                totals[sum] += terms[sum];
            }
        }
    }
    for (var sum = 0u; sum < SUMS; sum++) {
        sums[(row * SUMS + sum) * params.bands + band] = totals[sum];
    }
}
