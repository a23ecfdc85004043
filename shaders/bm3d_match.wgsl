// Finds the blocks most like each reference block.

@group(0) @binding(0) var<storage, read_write> image: array<f32>;
@group(0) @binding(1) var<storage, read_write> matches: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

const REACH = 19u;
const SPAN = 2u * REACH + 1u;
const PITCH = SPAN + SIDE - 1u;
const THREADS = 128u;

// A key is a distance's leading bits above a candidate's number, so keys are distinct and sort
// like distances.
const NUMBER_MASK = 2047u;
const NO_MATCH = 0xffffffffu;

var<workgroup> window: array<f32, PITCH * PITCH>;
var<workgroup> keys: array<u32, SPAN * SPAN>;
var<workgroup> nearest: array<atomic<u32>, SLOTS>;

fn smallest_key(lane: u32, candidates: u32) -> u32 {
    var smallest = NO_MATCH;
    for (var number = lane; number < candidates; number += THREADS) {
        smallest = min(smallest, keys[number]);
    }
    return smallest;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) lane: u32) {
    let group = workgroup_index(workgroup);
    let place = reference_of(group);
    let last = vec2u(params.cols, params.rows) - SIDE;
    let reference = min(place.xy * STEP, last);
    let start = max(reference, vec2u(REACH)) - REACH;
    let span = min(reference + REACH, last) - start + 1u;
    let loaded = span + SIDE - 1u;
    for (var i = lane; i < loaded.x * loaded.y; i += THREADS) {
        let at = vec2u(i % loaded.x, i / loaded.x);
        let row = place.z * params.rows + start.y + at.y;
        window[at.y * PITCH + at.x] = image[row * params.cols + start.x + at.x];
    }
    if lane < SLOTS {
        atomicStore(&nearest[lane], NO_MATCH);
    }
    workgroupBarrier();

    let own = (reference.y - start.y) * PITCH + reference.x - start.x;
    let candidates = span.x * span.y;
    for (var number = lane; number < candidates; number += THREADS) {
        let other = number / span.x * PITCH + number % span.x;
        var sum = 0.0;
        for (var y = 0u; y < SIDE; y++) {
            for (var x = y * PITCH; x < y * PITCH + SIDE; x++) {
                let difference = window[own + x] - window[other + x];
                sum += difference * difference;
            }
        }
        // The reference block comes first even among identical ones, so every pixel is covered.
        let rank = select((bitcast<u32>(sum) | NUMBER_MASK) + 1u, 0u, other == own);
        keys[number] = select(NO_MATCH, rank | number, sum <= params.limit || other == own);
    }

    // Each thread offers the best of its own candidates; only the winner has to look again.
    var offer = smallest_key(lane, candidates);
    for (var slot = 0u; slot < params.largest_group; slot++) {
        atomicMin(&nearest[slot], offer);
        workgroupBarrier();
        if offer != NO_MATCH && offer == atomicLoad(&nearest[slot]) {
            keys[offer & NUMBER_MASK] = NO_MATCH;
            offer = smallest_key(lane, candidates);
        }
    }

    if lane < SLOTS {
        let key = atomicLoad(&nearest[lane]);
        let number = key & NUMBER_MASK;
        let corner = (start.y + number / span.x) * params.cols + start.x + number % span.x;
        matches[group * SLOTS + lane] = select(f32(corner), -1.0, key == NO_MATCH);
    }
}
