// The gradient of the deep branch of a join: for each pixel, the sum over those that it stands for.

@group(0) @binding(0) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(1) var<storage, read_write> result: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let at = locate(index / params.deep, halved().yx);
    if at.z >= params.batch {
        return;
    }
    var sum = 0.0;
    for (var row = 2u * at.y; row < min(2u * at.y + 2u, params.rows); row++) {
        for (var col = 2u * at.x; col < min(2u * at.x + 2u, params.cols); col++) {
            let pixel = (at.z * params.rows + row) * params.cols + col;
            sum += gradient[pixel * (params.skip + params.deep) + params.skip + index % params.deep];
        }
    }
    result[index] = sum;
}
