// Learns each group's Gaussian from the pilot, and estimates its nearest patches with that.
//
// With r a patch less the mean and Q = (C + I)⁻¹, the estimate is mean + r − Qr. Where r is missing,
// it takes the values that make Qr zero there. The sweep operator (Goodnight, 1979) does both: swept
// on every sample, C + I becomes −Q; and Q, swept on the missing ones, turns r into minus those
// values there, and into the new Qr elsewhere. Patches that lack the same pixels share that sweep.
//
// A workgroup takes one group. The matrix would not fit in workgroup memory beside anything else, so
// it lies in registers, and only one row at a time is shared. Two threads have a half each of row t,
// since a whole one would take so many registers that few subgroups could run. The first of the two
// also has sample t of each patch.

@group(0) @binding(0) var<storage, read_write> noisy: array<f32>;
@group(0) @binding(1) var<storage, read_write> pilot: array<f32>;
@group(0) @binding(2) var<storage, read_write> seen: array<f32>;
@group(0) @binding(3) var<storage, read_write> matches: array<f32>;
@group(0) @binding(4) var<storage, read_write> sums: array<atomic<i32>>;
@group(0) @binding(5) var<uniform> params: Params;

const CODED = 32u;
const NOISE_RIDGE = 0.02;
const SIGNAL_RIDGE = 0.001;
// Keeps the sum of a pixel's changes, of which there are under a thousand, within 32 bits.
const LARGEST_CHANGE = 2e6;

const THREADS = 2u * SAMPLES;
const HALF = SAMPLES / 2u;
const QUADS = HALF / 4u;
alias HalfRow = array<vec4f, QUADS>;

// This thread's row, and the first of its columns.
var<private> own_row: u32;
var<private> first_column: u32;

var<workgroup> shared_row: array<f32, SAMPLES>;
var<workgroup> second_halves: array<f32, SAMPLES>;
// For each patch, a bit for each pixel that it lacks, and for each patch that lacks the same ones.
var<workgroup> holes: array<u32, CODED>;
var<workgroup> alike: array<u32, CODED>;

// Gives every thread one value for each row, from the thread that `has_it`. It stays until the next call.
fn share(has_it: bool, value: f32) {
    workgroupBarrier();
    if has_it {
        shared_row[own_row] = value;
    }
    workgroupBarrier();
}

// Four of the shared values, among those of this thread's columns.
fn quad(index: u32) -> vec4f {
    let at = first_column + 4u * index;
    return vec4(shared_row[at], shared_row[at + 1u], shared_row[at + 2u], shared_row[at + 3u]);
}

fn is_column(index: u32, column: u32) -> vec4<bool> {
    return first_column + 4u * index + vec4u(0u, 1u, 2u, 3u) == vec4(column);
}

// Sweeps a symmetric matrix on the pivot k.
fn sweep(row: ptr<function, HalfRow>, k: u32) {
    // The matrix is symmetric, so the pivot's row is its column, of which each row has an entry.
    let index_of_k = k % HALF / 4u;
    share(k / HALF == first_column / HALF, dot((*row)[index_of_k], select(vec4(0.0), vec4(1.0), is_column(index_of_k, k))));
    let factor = select(shared_row[own_row], -1.0, own_row == k) / shared_row[k];
    let kept = f32(own_row != k);
    for (var index = 0u; index < QUADS; index++) {
        (*row)[index] = select(kept * (*row)[index] - factor * quad(index), vec4(factor), is_column(index, k));
    }
}

fn pixel_of(corner: u32, sample: u32) -> u32 {
    return corner + sample / (SIDE * PLANES) * params.cols + sample / PLANES % SIDE;
}

fn add_change(pixel: u32, plane: u32, wanted: f32) {
    let change = clamp(wanted, -LARGEST_CHANGE, LARGEST_CHANGE);
    let word = pixel * WORDS + 2u * plane;
    atomicAdd(&sums[word], i32(round(change)));
    atomicAdd(&sums[word + 1u], i32(round((change - round(change)) * FRACTION_ONE)));
    if plane == 0u {
        atomicAdd(&sums[pixel * WORDS + WORDS - 1u], 1);
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let group = workgroup_index(workgroup);
    let first = group * GROUP;
    if thread == 0u {
        shared_row[0] = matches[first];
    }
    if workgroupUniformLoad(&shared_row[0]) == SKIPPED {
        return;
    }
    own_row = thread % SAMPLES;
    first_column = thread / SAMPLES * HALF;
    let is_first = thread < SAMPLES;
    let plane = thread % PLANES * params.rows * params.cols;
    let members = f32(params.members);
    let coded = min(params.members, CODED);
    if thread < coded {
        var bits = 0u;
        for (var pixel = 0u; pixel < SIDE * SIDE; pixel++) {
            bits |= u32(seen[pixel_of(u32(matches[first + thread]), pixel * PLANES)] == 0.0) << pixel;
        }
        holes[thread] = bits;
    }

    var mean = 0.0;
    for (var member = 0u; member < params.members; member++) {
        mean += pilot[plane + pixel_of(u32(matches[first + member]), own_row)] / members;
    }
    var row = HalfRow();
    var variance = 0.0;
    for (var member = 0u; member < params.members; member++) {
        let centred = pilot[plane + pixel_of(u32(matches[first + member]), own_row)] - mean;
        share(is_first, centred);
        variance += centred * centred / members;
        for (var index = 0u; index < QUADS; index++) {
            row[index] += centred * quad(index);
        }
    }
    share(is_first, variance);
    var power = 0.0;
    for (var sample = 0u; sample < SAMPLES; sample++) {
        power += shared_row[sample] / f32(SAMPLES);
    }
    let ridge = 1.0 + NOISE_RIDGE + SIGNAL_RIDGE * power;
    for (var index = 0u; index < QUADS; index++) {
        row[index] = row[index] / members + select(vec4(0.0), vec4(ridge), is_column(index, own_row));
    }
    for (var k = 0u; k < SAMPLES; k++) {
        sweep(&row, k);
    }

    if thread < coded {
        var bits = 0u;
        for (var member = 0u; member < coded; member++) {
            bits |= u32(holes[member] == holes[thread]) << member;
        }
        alike[thread] = bits;
    }
    for (var left = 0xffffffffu >> (32u - coded); left != 0u;) {
        let missing = workgroupUniformLoad(&holes[firstTrailingBit(left)]);
        var patches = workgroupUniformLoad(&alike[firstTrailingBit(left)]);
        left &= ~patches;
        var swept: HalfRow;
        for (var index = 0u; index < QUADS; index++) {
            swept[index] = -row[index];
        }
        for (var pixels = missing; pixels != 0u; pixels &= pixels - 1u) {
            for (var k = 0u; k < PLANES; k++) {
                sweep(&swept, firstTrailingBit(pixels) * PLANES + k);
            }
        }
        for (; patches != 0u; patches &= patches - 1u) {
            let pixel = pixel_of(u32(matches[first + firstTrailingBit(patches)]), own_row);
            let residual = select(noisy[plane + pixel] - mean, 0.0, extractBits(missing, own_row / PLANES, 1u) == 1u);
            share(is_first, residual);
            var correction = 0.0;
            for (var index = 0u; index < QUADS; index++) {
                correction += dot(swept[index], quad(index));
            }
            if !is_first {
                second_halves[own_row] = correction;
            }
            workgroupBarrier();
            if is_first {
                correction += second_halves[own_row];
                add_change(pixel, thread % PLANES, mean - pilot[plane + pixel] + residual - correction);
            }
        }
    }
}
