// Sets each pixel of the deep branch beside the four pixels of the skip branch that it stands for.

@group(0) @binding(0) var<storage, read_write> skip: array<f32>;
@group(0) @binding(1) var<storage, read_write> deep: array<f32>;
@group(0) @binding(2) var<storage, read_write> joined: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixel = index / (params.skip + params.deep);
    let channel = index % (params.skip + params.deep);
    let at = locate(pixel, vec2u(params.cols, params.rows));
    if at.z >= params.batch {
        return;
    }
    if channel < params.skip {
        joined[index] = skip[pixel * params.skip + channel];
    } else {
        let parent = (at.z * halved().x + at.y / 2u) * halved().y + at.x / 2u;
        joined[index] = deep[parent * params.deep + channel - params.skip];
    }
}
