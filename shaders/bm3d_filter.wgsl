// Transforms each group of blocks, shrinks it, and adds the change back onto the image.
//
// Thread t owns position t of every block. Overlapping groups add to the same pixels, and WGSL has
// no float atomics, so the sums are 64-bit fixed point. That also makes them exact, and so the same
// in whatever order the workgroups run.

@group(0) @binding(0) var<storage, read_write> noisy: array<f32>;
@group(0) @binding(1) var<storage, read_write> pilot: array<f32>;
@group(0) @binding(2) var<storage, read_write> matches: array<f32>;
// Three 8 × 8 matrices: the transform, its inverse, and the window.
@group(0) @binding(3) var<storage, read_write> tables: array<f32>;
// Four words a pixel: the weighted change and the weight, low word first.
@group(0) @binding(4) var<storage, read_write> sums: array<atomic<u32>>;
@group(0) @binding(5) var<uniform> params: Params;

const FORWARD = 0u;
const INVERSE = AREA;
const WINDOW = 2u * AREA;
const HARD_THRESHOLD = 2.7;
const FIXED_ONE = 16777216.0;

var<workgroup> stack: array<f32, SLOTS * AREA>;
var<workgroup> corners: array<u32, SLOTS>;
var<workgroup> energies: array<f32, AREA>;
var<workgroup> group_size: u32;

// This thread's position in each block, on its way between the passes of a transform.
var<private> held: array<f32, SLOTS>;
var<private> gains: array<f32, SLOTS>;

// Replaces each held block B with T·B·Tᵀ: along the rows, then down the columns.
fn transform_blocks(table: u32, size: u32, lane: u32) {
    for (var axis = 0u; axis < 2u; axis++) {
        let stride = select(1u, SIDE, axis == 1u);
        let frequency = lane / stride % SIDE;
        workgroupBarrier();
        for (var block = 0u; block < size; block++) {
            stack[block * AREA + lane] = held[block];
        }
        workgroupBarrier();
        for (var block = 0u; block < size; block++) {
            let line = block * AREA + lane - frequency * stride;
            var sum = 0.0;
            for (var i = 0u; i < SIDE; i++) {
                sum += tables[table + frequency * SIDE + i] * stack[line + i * stride];
            }
            held[block] = sum;
        }
    }
}

// One level of the Haar transform across the group. It is its own inverse.
fn haar_level(gap: u32, size: u32) {
    for (var block = 0u; block < size; block += 2u * gap) {
        let pair = vec2f(held[block], held[block + gap]) * sqrt(0.5);
        held[block] = pair.x + pair.y;
        held[block + gap] = pair.x - pair.y;
    }
}

fn analyse(size: u32, lane: u32) {
    transform_blocks(FORWARD, size, lane);
    for (var gap = 1u; gap < size; gap *= 2u) {
        haar_level(gap, size);
    }
}

fn synthesise(size: u32, lane: u32) {
    for (var gap = size / 2u; gap > 0u; gap /= 2u) {
        haar_level(gap, size);
    }
    transform_blocks(INVERSE, size, lane);
}

fn accumulate(word: u32, value: f32) {
    let fixed = i32(round(value * FIXED_ONE));
    let low = bitcast<u32>(fixed);
    let before = atomicAdd(&sums[word], low);
    let high = bitcast<u32>(fixed >> 31u) + u32(before + low < before);
    if high != 0u {
        atomicAdd(&sums[word + 1u], high);
    }
}

@compute @workgroup_size(AREA)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) lane: u32) {
    let group = workgroup_index(workgroup);
    let place = reference_of(group);
    let slots = group * SLOTS;
    if lane < SLOTS {
        corners[lane] = u32(max(matches[slots + lane], 0.0));
    }
    if lane == 0u {
        var size = SLOTS;
        while matches[slots + size - 1u] < 0.0 {
            size /= 2u;
        }
        group_size = size;
    }
    let size = workgroupUniformLoad(&group_size);
    let offset = (place.z * params.rows + lane / SIDE) * params.cols + lane % SIDE;

    if params.wiener != 0u {
        for (var block = 0u; block < size; block++) {
            held[block] = pilot[corners[block] + offset];
        }
        analyse(size, lane);
        for (var block = 0u; block < size; block++) {
            let power = held[block] * held[block];
            gains[block] = power / (power + 1.0);
        }
    }
    for (var block = 0u; block < size; block++) {
        held[block] = noisy[corners[block] + offset];
    }
    analyse(size, lane);

    // From here on the group holds what is taken away. That is about as large as the noise,
    // however large the signal, so it fits the fixed-point range.
    var energy = 0.0;
    for (var block = 0u; block < size; block++) {
        let shrunk = select(f32(abs(held[block]) > HARD_THRESHOLD), gains[block], params.wiener != 0u);
        let gain = select(shrunk, 1.0, block == 0u && lane == 0u);
        held[block] *= gain - 1.0;
        energy += gain * gain;
    }
    energies[lane] = energy;
    synthesise(size, lane);

    var total = 0.0;
    for (var i = 0u; i < AREA; i++) {
        total += energies[i];
    }
    let weight = tables[WINDOW + lane] / total;
    for (var block = 0u; block < size; block++) {
        let word = 4u * (corners[block] + offset);
        accumulate(word, weight * held[block]);
        accumulate(word + 2u, weight);
    }
}
