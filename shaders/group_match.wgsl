// Finds the patches most like each reference patch. A workgroup takes one reference.

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> seen: array<f32>;
@group(0) @binding(2) var<storage, read_write> matches: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

const REACH = 12u;
const SPAN = 2u * REACH + 1u;
const PITCH = SPAN + SIDE - 1u;
const THREADS = 128u;

// A key is a distance's leading bits above a candidate's number, so keys are distinct and sort
// like distances.
const NUMBER_MASK = 1023u;
const NO_MATCH = 0xffffffffu;

var<workgroup> is_wanted: bool;
var<workgroup> window: array<vec4f, PITCH * PITCH>;
var<workgroup> keys: array<u32, SPAN * SPAN>;
var<workgroup> nearest: array<atomic<u32>, GROUP>;

fn smallest_key(thread: u32, candidates: u32) -> u32 {
    var smallest = NO_MATCH;
    for (var number = thread; number < candidates; number += THREADS) {
        smallest = min(smallest, keys[number]);
    }
    return smallest;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let group = workgroup_index(workgroup);
    let place = locate(group, references());
    let last = vec2u(params.cols, params.rows) - SIDE;
    let reference = min(place.xy * SIDE, last);
    if thread == 0u {
        is_wanted = (place.x + place.y) % 2u == params.colour;
        for (var pixel = 0u; pixel < SIDE * SIDE; pixel++) {
            is_wanted |= seen[(reference.y + pixel / SIDE) * params.cols + reference.x + pixel % SIDE] == 0.0;
        }
    }
    if !workgroupUniformLoad(&is_wanted) {
        for (var slot = thread; slot < GROUP; slot += THREADS) {
            matches[group * GROUP + slot] = SKIPPED;
        }
        return;
    }
    let start = max(reference, vec2u(REACH)) - REACH;
    let span = min(reference + REACH, last) - start + 1u;
    let loaded = span + SIDE - 1u;
    for (var i = thread; i < loaded.x * loaded.y; i += THREADS) {
        let at = vec2u(i % loaded.x, i / loaded.x);
        let pixel = (start.y + at.y) * params.cols + start.x + at.x + vec4u(0u, 1u, 2u, 3u) * params.rows * params.cols;
        window[at.y * PITCH + at.x] = vec4(planes[pixel.x], planes[pixel.y], planes[pixel.z], planes[pixel.w]);
    }
    for (var slot = thread; slot < GROUP; slot += THREADS) {
        atomicStore(&nearest[slot], NO_MATCH);
    }
    workgroupBarrier();

    let own = (reference.y - start.y) * PITCH + reference.x - start.x;
    let candidates = span.x * span.y;
    for (var number = thread; number < candidates; number += THREADS) {
        let other = number / span.x * PITCH + number % span.x;
        var sum = 0.0;
        for (var pixel = 0u; pixel < SIDE * SIDE; pixel++) {
            let offset = pixel / SIDE * PITCH + pixel % SIDE;
            let difference = window[own + offset] - window[other + offset];
            sum += dot(difference, difference);
        }
        // The reference comes first even among identical patches, so that every hole is covered.
        keys[number] = select(((bitcast<u32>(sum) & 0x7fffffffu) | NUMBER_MASK) + 1u, 0u, other == own) | number;
    }

    // Each thread offers the best of its own candidates; only the winner has to look again.
    var offer = smallest_key(thread, candidates);
    for (var slot = 0u; slot < params.members; slot++) {
        atomicMin(&nearest[slot], offer);
        workgroupBarrier();
        if offer == atomicLoad(&nearest[slot]) {
            let number = offer & NUMBER_MASK;
            matches[group * GROUP + slot] = f32((start.y + number / span.x) * params.cols + start.x + number % span.x);
            keys[number] = NO_MATCH;
            offer = smallest_key(thread, candidates);
        }
    }
}
