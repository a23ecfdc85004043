// Conjugate gradients on (L² + tL)x = 0 in the holes of each plane, where L is the Laplacian. Each
// grid starts from the solution on one of half its size.
//
// Each dot product needs the whole plane. So on a large grid a step is three dispatches: a workgroup
// takes one part of a plane and leaves its partial sum, and the next dispatch adds those up. A small
// grid and all below it are one dispatch, with a workgroup for each plane.

struct Params {
    part: Part,
    planes: u32,
    rows: u32,
    cols: u32,
    masks: u32,
    // How many pixels the coarser grids of one plane have together.
    coarse_pixels: u32,
    // How often the grid of this dispatch has been halved.
    level: u32,
    parts: u32,
    step: u32,
    tension: f32,
}

@group(0) @binding(0) var<storage, read_write> weight: array<f32>;
@group(0) @binding(1) var<storage, read_write> coarse_weight: array<f32>;
@group(0) @binding(2) var<storage, read_write> coarse_x: array<f32>;
@group(0) @binding(3) var<storage, read_write> gradient: array<f32>;
@group(0) @binding(4) var<storage, read_write> direction: array<f32>;
@group(0) @binding(5) var<storage, read_write> change: array<f32>;
@group(0) @binding(6) var<storage, read_write> sums: array<f32>;
@group(0) @binding(7) var<storage, read_write> x: array<f32>;
@group(0) @binding(8) var<uniform> params: Params;

const PARTS = 64u;
const THREADS = 256u;
const STEPS = 16u;

// The whole solution, for a small grid.
const SOLVE = 0u;
// The way to the next coarser grid, and back from it.
const HALVE = 1u;
const DOUBLE = 2u;
// The first gradient; then, in each step, a new direction, what the operator makes of that, and the
// move along it.
const START = 3u;
const TURN = 4u;
const APPLY = 5u;
const MOVE = 6u;
// Each stage is compiled by itself, with its own number here.
const STAGE = 0u;
const STAGES = 7u;

// A plane has three sums. The gradient's squared norm takes the first two by turns.
const CURVATURE = 2u;

// One grid of one plane.
struct Grid {
    plane: u32,
    level: u32,
    rows: u32,
    cols: u32,
    // Where it begins in `x`, or else in `coarse_x`.
    first: u32,
    tension: f32,
}

fn coarser(grid: Grid) -> Grid {
    let first = select(grid.first + grid.rows * grid.cols, grid.plane * params.coarse_pixels, grid.level == 0u);
    return Grid(grid.plane, grid.level + 1u, (grid.rows + 1u) / 2u, (grid.cols + 1u) / 2u, first, 4.0 * grid.tension);
}

fn grid_at(plane: u32, level: u32) -> Grid {
    var grid = Grid(plane, 0u, params.rows, params.cols, plane * params.rows * params.cols, params.tension);
    while grid.level < level {
        grid = coarser(grid);
    }
    return grid;
}

fn is_seen(grid: Grid, pixel: u32) -> bool {
    if grid.level == 0u {
        return weight[grid.plane % params.masks * params.rows * params.cols + pixel] > 0.0;
    }
    return coarse_weight[grid.first + pixel] > 0.0;
}

fn value_at(grid: Grid, pixel: u32) -> f32 {
    if grid.level == 0u {
        return x[grid.first + pixel];
    }
    return coarse_x[grid.first + pixel];
}

fn set_value(grid: Grid, pixel: u32, value: f32) {
    if grid.level == 0u {
        x[grid.first + pixel] = value;
    } else {
        coarse_x[grid.first + pixel] = value;
    }
}

// All grids share the buffers of the gradient, the direction and the change.
fn shared_place(grid: Grid, pixel: u32) -> u32 {
    return grid.plane * params.rows * params.cols + pixel;
}

const RUN = 16u;
var<workgroup> terms: array<f32, THREADS>;
var<workgroup> run_sums: array<f32, RUN>;
var<workgroup> workgroup_sum: f32;

// The sum of a term from each thread. All then see what the others have stored.
fn sum_of(term: f32, thread: u32) -> f32 {
    terms[thread] = term;
    workgroupBarrier();
    if thread < RUN {
        var sum = 0.0;
        for (var other = thread; other < THREADS; other += RUN) {
            sum += terms[other];
        }
        run_sums[thread] = sum;
    }
    storageBarrier();
    workgroupBarrier();
    if thread == 0u {
        var sum = 0.0;
        for (var run = 0u; run < RUN; run++) {
            sum += run_sums[run];
        }
        workgroup_sum = sum;
    }
    return workgroupUniformLoad(&workgroup_sum);
}

// The sum of what the parts of a plane have left.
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
fn neighbours(grid: Grid, pixel: u32) -> vec4u {
    let row = pixel / grid.cols;
    let col = pixel % grid.cols;
    let inside = vec4(row > 0u, (row + 1u) < grid.rows, col > 0u, (col + 1u) < grid.cols);
    return select(vec4u(pixel), vec4u(pixel - grid.cols, pixel + grid.cols, pixel - 1u, pixel + 1u), inside);
}

fn operand(stage: u32, grid: Grid, pixel: u32) -> f32 {
    if stage == START {
        return value_at(grid, pixel);
    }
    return direction[shared_place(grid, pixel)];
}

fn laplacian(stage: u32, grid: Grid, pixel: u32) -> f32 {
    let near = neighbours(grid, pixel);
    let values = vec4(operand(stage, grid, near.x), operand(stage, grid, near.y), operand(stage, grid, near.z), operand(stage, grid, near.w));
    return dot(operand(stage, grid, pixel) - values, vec4(1.0));
}

fn apply(stage: u32, grid: Grid, pixel: u32) -> f32 {
    let near = neighbours(grid, pixel);
    let own = laplacian(stage, grid, pixel);
    let values = vec4(laplacian(stage, grid, near.x), laplacian(stage, grid, near.y), laplacian(stage, grid, near.z), laplacian(stage, grid, near.w));
    return dot(own - values, vec4(1.0)) + grid.tension * own;
}

// Gives a pixel of the next coarser grid the mean of those of its four that are seen. Returns how
// many of them are holes.
fn average(grid: Grid, pixel: u32) -> f32 {
    let coarse = coarser(grid);
    var sum = 0.0;
    var seen = 0.0;
    var holes = 0.0;
    for (var corner = 0u; corner < 4u; corner++) {
        let row = 2u * (pixel / coarse.cols) + corner / 2u;
        let col = 2u * (pixel % coarse.cols) + corner % 2u;
        if row >= grid.rows || col >= grid.cols {
            continue;
        }
        if is_seen(grid, row * grid.cols + col) {
            sum += value_at(grid, row * grid.cols + col);
            seen += 1.0;
        } else {
            holes += 1.0;
        }
    }
    coarse_x[coarse.first + pixel] = sum / max(seen, 1.0);
    coarse_weight[coarse.first + pixel] = seen;
    return holes;
}

// Does a stage's work on one pixel of a hole, and returns its term of the stage's sum.
fn advance(stage: u32, grid: Grid, pixel: u32, factor: f32) -> f32 {
    let at = shared_place(grid, pixel);
    switch stage {
        case DOUBLE: {
            let coarse = coarser(grid);
            set_value(grid, pixel, value_at(coarse, pixel / grid.cols / 2u * coarse.cols + pixel % grid.cols / 2u));
            return 0.0;
        }
        case START: {
            gradient[at] = apply(START, grid, pixel);
        }
        case TURN: {
            direction[at] = gradient[at] + factor * direction[at];
        }
        case APPLY: {
            change[at] = apply(APPLY, grid, pixel);
            return direction[at] * change[at];
        }
        default: {
            set_value(grid, pixel, value_at(grid, pixel) - factor * direction[at]);
            gradient[at] -= factor * change[at];
        }
    }
    return gradient[at] * gradient[at];
}

// Does a stage on the pixels of one thread, from its `first` on. Returns their part of the stage's sum.
fn work(stage: u32, grid: Grid, first: u32, factor: f32) -> f32 {
    let coarse = coarser(grid);
    let pixels = select(grid.rows * grid.cols, coarse.rows * coarse.cols, stage == HALVE);
    var sum = 0.0;
    for (var pixel = first; pixel < pixels; pixel += params.parts * THREADS) {
        if stage == START {
            direction[shared_place(grid, pixel)] = 0.0;
        }
        if stage == HALVE {
            sum += average(grid, pixel);
        } else if !is_seen(grid, pixel) {
            sum += advance(stage, grid, pixel, factor);
        }
    }
    return sum;
}

fn solve(finest: Grid, thread: u32) {
    // Down to a grid that has no holes. If nothing at all is seen, that of one pixel holds a zero.
    var grid = finest;
    while sum_of(work(HALVE, grid, thread, 0.0), thread) > 0.0 {
        grid = coarser(grid);
        if grid.rows * grid.cols == 1u {
            break;
        }
    }
    while grid.level > finest.level {
        grid = grid_at(grid.plane, grid.level - 1u);
        work(DOUBLE, grid, thread, 0.0);
        storageBarrier();
        var norm = sum_of(work(START, grid, thread, 0.0), thread);
        var last_norm = 0.0;
        for (var step = 0u; step < STEPS; step++) {
            work(TURN, grid, thread, ratio(norm, last_norm));
            storageBarrier();
            let curvature = sum_of(work(APPLY, grid, thread, 0.0), thread);
            last_norm = norm;
            norm = sum_of(work(MOVE, grid, thread, ratio(norm, curvature)), thread);
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) workgroup: vec3u, @builtin(local_invocation_index) thread: u32) {
    let index = workgroup_index(workgroup);
    let plane = index / params.parts;
    let part = index % params.parts;
    let grid = grid_at(plane, params.level);
    if STAGE == SOLVE {
        solve(grid, thread);
        return;
    }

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
    let term = work(STAGE, grid, part * THREADS + thread, factor);
    if STAGE == START || STAGE == APPLY || STAGE == MOVE {
        let sum = sum_of(term, thread);
        if thread == 0u {
            sums[(3u * plane + slot) * PARTS + part] = sum;
        }
    }
}
