// Conjugate gradients on (L² + tL)x = 0 in the holes of each plane, where L is the Laplacian.
//
// Each dot product needs the whole plane, so a step is three dispatches. A workgroup takes one part
// of a plane and leaves its partial sum; the next dispatch adds those up, always in the same order.

struct Params {
    part: Part,
    planes: u32,
    rows: u32,
    cols: u32,
    masks: u32,
    parts: u32,
    step: u32,
    tension: f32,
}

@group(0) @binding(0) var<storage, read_write> seen: array<f32>;
@group(0) @binding(1) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(2) var<storage, read_write> direction: array<f32>;
@group(0) @binding(3) var<storage, read_write> change: array<f32>;
@group(0) @binding(4) var<storage, read_write> sums: array<f32>;
@group(0) @binding(5) var<storage, read_write> x: array<f32>;
@group(0) @binding(6) var<uniform> params: Params;

const PARTS = 64u;
const THREADS = 64u;

// The stages: the first gradient; then, in each step, a new direction, what the operator makes of
// that, and the move along it.
const START = 0u;
const TURN = 1u;
const APPLY = 2u;
const MOVE = 3u;
// Each is compiled by itself, with its own number here.
const STAGE = 0u;

// A plane has three sums. The gradient's squared norm takes the first two by turns.
const CURVATURE = 2u;

var<workgroup> partial: array<f32, THREADS>;

fn total(plane: u32, slot: u32) -> f32 {
    var sum = 0.0;
    for (var part = 0u; part < params.parts; part++) {
        sum += sums[(3u * plane + slot) * PARTS + part];
    }
    return sum;
}

// A plane that has converged divides zero by zero, and should stay where it is.
fn ratio(above: f32, below: f32) -> f32 {
    return select(0.0, above / max(below, 1e-20), below > 1e-20);
}

// At an edge a pixel stands in for the neighbour that is not there.
fn neighbours(at: u32) -> vec4u {
    let row = at / params.cols % params.rows;
    let col = at % params.cols;
    let inside = vec4(row > 0u, (row + 1u) < params.rows, col > 0u, (col + 1u) < params.cols);
    return select(vec4u(at), vec4u(at - params.cols, at + params.cols, at - 1u, at + 1u), inside);
}

fn operand(at: u32) -> f32 {
    if STAGE == START {
        return x[at];
    }
    return direction[at];
}

fn laplacian(at: u32) -> f32 {
    let near = neighbours(at);
    let values = vec4(operand(near.x), operand(near.y), operand(near.z), operand(near.w));
    return dot(operand(at) - values, vec4(1.0));
}

fn apply(at: u32) -> f32 {
    let near = neighbours(at);
    let own = laplacian(at);
    let values = vec4(laplacian(near.x), laplacian(near.y), laplacian(near.z), laplacian(near.w));
    return dot(own - values, vec4(1.0)) + params.tension * own;
}

// Does this stage's work on one pixel of a hole, and returns its term of the stage's sum.
fn advance(at: u32, factor: f32) -> f32 {
    switch STAGE {
        case START: {
            gradient[at] = apply(at);
        }
        case TURN: {
            direction[at] = gradient[at] + factor * direction[at];
        }
        case APPLY: {
            change[at] = apply(at);
            return direction[at] * change[at];
        }
        default: {
            x[at] -= factor * direction[at];
            gradient[at] -= factor * change[at];
        }
    }
    return gradient[at] * gradient[at];
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let index = workgroup_index(workgroup);
    let plane = index / params.parts;
    let part = index % params.parts;
    let norm = params.step % 2u;
    var factor = 0.0;
    var slot = norm;
    if STAGE == TURN && params.step > 0u {
        factor = ratio(total(plane, norm), total(plane, 1u - norm));
    } else if STAGE == APPLY {
        slot = CURVATURE;
    } else if STAGE == MOVE {
        factor = ratio(total(plane, norm), total(plane, CURVATURE));
        slot = 1u - norm;
    }

    let pixels = params.rows * params.cols;
    var sum = 0.0;
    for (var pixel = part * THREADS + thread; pixel < pixels; pixel += params.parts * THREADS) {
        if STAGE == START {
            direction[plane * pixels + pixel] = 0.0;
        }
        if seen[plane % params.masks * pixels + pixel] == 0.0 {
            sum += advance(plane * pixels + pixel, factor);
        }
    }
    partial[thread] = sum;
    workgroupBarrier();
    if thread == 0u && STAGE != TURN {
        for (var other = 1u; other < THREADS; other++) {
            sum += partial[other];
        }
        sums[(3u * plane + slot) * PARTS + part] = sum;
    }
}
