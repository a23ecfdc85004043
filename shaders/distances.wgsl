// The squared distances from x to three others, in parts. A workgroup takes one part.

struct Params {
    part: Part,
    len: u32,
}

@group(0) @binding(0) var<storage, read_write> x: array<f32>;
@group(0) @binding(1) var<storage, read_write> first: array<f32>;
@group(0) @binding(2) var<storage, read_write> second: array<f32>;
@group(0) @binding(3) var<storage, read_write> third: array<f32>;
@group(0) @binding(4) var<storage, read_write> sums: array<f32>;
@group(0) @binding(5) var<uniform> params: Params;

const PART = 4096u;
const THREADS = 64u;

var<workgroup> terms: array<vec3f, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let part = workgroup_index(workgroup);
    var sum = vec3f();
    for (var i = part * PART + thread; i < min((part + 1u) * PART, params.len); i += THREADS) {
        let apart = x[i] - vec3(first[i], second[i], third[i]);
        sum += apart * apart;
    }
    terms[thread] = sum;
    workgroupBarrier();
    if thread == 0u {
        for (var other = 1u; other < THREADS; other++) {
            sum += terms[other];
        }
        sums[3u * part] = sum.x;
        sums[3u * part + 1u] = sum.y;
        sums[3u * part + 2u] = sum.z;
    }
}
