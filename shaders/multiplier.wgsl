// The ascent step of a multiplier: λ += μ (x − estimate), where the estimate is over-relaxed.

struct Params {
    part: Part,
    len: u32,
    mu: f32,
    alpha: f32,
}

@group(0) @binding(0) var<storage, read_write> x: array<f32>;
@group(0) @binding(1) var<storage, read_write> estimate: array<f32>;
@group(0) @binding(2) var<storage, read_write> last: array<f32>;
@group(0) @binding(3) var<storage, read_write> multiplier: array<f32>;
@group(0) @binding(4) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    multiplier[i] += params.mu * (x[i] - relaxed(estimate[i], last[i]));
}
