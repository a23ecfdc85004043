// Tests the residual against white noise: by the energy of each pixel, and by the sum over each
// window. A thread makes one word.

@group(0) @binding(1) var<storage, read_write> repaired: array<f32>;
@group(0) @binding(2) var<storage, read_write> whiten: array<f32>;
@group(0) @binding(3) var<storage, read_write> significance: array<u32>;
@group(0) @binding(4) var<uniform> params: Params;

const LEAST_Z = 4.5;
const FULL_Z = 6.5;

fn residual(pixel: u32, band: u32) -> f32 {
    let at = pixel * params.bands + band;
    if is_missing(observed[at]) {
        return 0.0;
    }
    return (observed[at] - repaired[at]) * whiten[band];
}

fn window_score(around: Window) -> f32 {
    var sum = 0.0;
    for (var row = around.start.x; row < around.end.x; row++) {
        for (var col = around.start.y; col < around.end.y; col++) {
            for (var band = around.start.z; band < around.end.z; band++) {
                sum += residual(row * params.cols + col, band);
            }
        }
    }
    return abs(sum) / sqrt(9.0 * f32(min(params.bands, 3u)));
}

// The z-score of a pixel's χ², by Wilson and Hilferty's cube root.
fn energy_score(pixel: u32) -> f32 {
    var energy = 0.0;
    var count = 0.0;
    for (var band = 0u; band < params.bands; band++) {
        let value = residual(pixel, band);
        energy += value * value;
        count += f32(!is_missing(observed[pixel * params.bands + band]));
    }
    count = max(count, 1.0);
    let variance = 2.0 / (9.0 * count);
    return (pow(clamp(energy / count, 1e-30, 1e30), 1.0 / 3.0) - 1.0 + variance) / sqrt(variance);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / words();
    if pixel >= params.rows * params.cols {
        return;
    }
    var word = 0u;
    for (var lane = 0u; lane < 4u; lane++) {
        let band = index % words() * 4u + lane;
        var z_score = 0.0;
        if band < params.bands {
            z_score = window_score(window(pixel, band));
        } else if band == params.bands {
            z_score = energy_score(pixel);
        }
        word |= u32(255.0 * saturate((z_score - LEAST_Z) / (FULL_Z - LEAST_Z))) << (8u * lane);
    }
    significance[index] = word;
}
