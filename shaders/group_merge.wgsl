// Adds to each pixel of the pilot the mean of the changes that its patches call for, if it has any.

@group(0) @binding(0) var<storage, read_write> sums: array<i32>;
@group(0) @binding(1) var<storage, read_write> pilot: array<f32>;
@group(0) @binding(2) var<storage, read_write> planes: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let index = flat_index(thread);
    let pixels = params.rows * params.cols;
    if index >= PLANES * pixels {
        return;
    }
    let first = index % pixels * WORDS;
    let word = first + 2u * (index / pixels);
    planes[index] = pilot[index] + (f32(sums[word]) + f32(sums[word + 1u]) / FRACTION_ONE) / f32(max(sums[first + WORDS - 1u], 1));
}
