// Puts back each residual, as far as its pixel or any window that it lies in is significant. Whole
// windows go back, or a plume would lose its rim.

@group(0) @binding(1) var<storage, read_write> significance: array<u32>;
@group(0) @binding(2) var<storage, read_write> repaired: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

fn byte_at(pixel: u32, band: u32) -> u32 {
    return extractBits(significance[pixel * words() + band / 4u], 8u * (band % 4u), 8u);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / params.bands;
    if pixel >= params.rows * params.cols || is_missing(observed[index]) {
        return;
    }
    let around = window(pixel, index % params.bands);
    var most = byte_at(pixel, params.bands);
    for (var row = around.start.x; row < around.end.x; row++) {
        for (var col = around.start.y; col < around.end.y; col++) {
            for (var band = around.start.z; band < around.end.z; band++) {
                most = max(most, byte_at(row * params.cols + col, band));
            }
        }
    }
    repaired[index] += f32(most) / 255.0 * (observed[index] - repaired[index]);
}
