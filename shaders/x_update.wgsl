// The x-update of ADMM. Every matrix in it is diagonal, so it is one division per sample:
//
//     x = (γ M y + μ₁ s − λ₁ + μ₂ u − λ₂) / (γ M + μ₁ + μ₂)
//
// where s and u are over-relaxed.

struct Params {
    part: Part,
    len: u32,
    gamma: f32,
    sparse_mu: f32,
    prior_mu: f32,
    alpha: f32,
}

@group(0) @binding(0) var<storage, read_write> observed: array<f32>;
@group(0) @binding(1) var<storage, read_write> weight: array<f32>;
@group(0) @binding(2) var<storage, read_write> sparse: array<f32>;
@group(0) @binding(3) var<storage, read_write> sparse_multiplier: array<f32>;
@group(0) @binding(4) var<storage, read_write> prior: array<f32>;
@group(0) @binding(5) var<storage, read_write> prior_multiplier: array<f32>;
@group(0) @binding(6) var<storage, read_write> last: array<f32>;
@group(0) @binding(7) var<storage, read_write> x: array<f32>;
@group(0) @binding(8) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let i = flat_index(thread);
    if i >= params.len {
        return;
    }
    let tie = params.gamma * weight[i];
    let pull = tie * observed[i]
        + (params.sparse_mu * relaxed(sparse[i], last[i]) - sparse_multiplier[i])
        + (params.prior_mu * relaxed(prior[i], last[i]) - prior_multiplier[i]);
    x[i] = pull / (tie + params.sparse_mu + params.prior_mu);
}
