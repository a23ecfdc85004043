// Fits each window of each plane to the guides, by weighted ridge regression.

@group(0) @binding(1) var<storage, read_write> planes: array<f32>;
@group(0) @binding(2) var<storage, read_write> weight: array<f32>;
@group(0) @binding(3) var<storage, read_write> models: array<vec4f>;
@group(0) @binding(4) var<uniform> params: Params;

// Keeps the system well posed in f32 where the guides are large and nearly collinear.
const DAMPING = 1.0001;

// Solves a symmetric positive definite system by elimination; `off` is (xy, xz, yz).
fn solve(diagonal: vec3f, off: vec3f, right: vec3f) -> vec3f {
    let by_x = off.xy / diagonal.x;
    let yy = diagonal.y - by_x.x * off.x;
    let yz = off.z - by_x.x * off.y;
    let zz = diagonal.z - by_x.y * off.y - yz / yy * yz;
    let rest = right.yz - by_x * right.x;
    let z = (rest.y - yz / yy * rest.x) / zz;
    let y = (rest.x - yz * z) / yy;
    return vec3f((right.x - off.x * y - off.y * z) / diagonal.x, y, z);
}

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let cells = cell_counts();
    let index = flat_index(thread);
    if index >= params.planes * cells.x * cells.y {
        return;
    }
    let plane = index / (cells.x * cells.y) * params.rows * params.cols;
    let cell = vec2u(index % cells.x, index / cells.x % cells.y);
    let start = (max(cell, vec2u(1u)) - 1u) * CELL;
    let end = min((cell + 2u) * CELL, vec2u(params.cols, params.rows));

    // Means first and moments about them second, or large values would cancel.
    var total = 0.0;
    var mean = vec4f(0.0);
    for (var y = start.y; y < end.y; y++) {
        for (var at = y * params.cols + start.x; at < y * params.cols + end.x; at++) {
            total += weight[at];
            mean += weight[at] * vec4f(guides_at(at), planes[plane + at]);
        }
    }
    mean /= total;

    var diagonal = vec3f(0.0);
    var off = vec3f(0.0);
    var right = vec3f(0.0);
    for (var y = start.y; y < end.y; y++) {
        for (var at = y * params.cols + start.x; at < y * params.cols + end.x; at++) {
            let centred = vec4f(guides_at(at), planes[plane + at]) - mean;
            let weighted = weight[at] * centred.xyz;
            diagonal += weighted * centred.xyz;
            off += weighted.xxy * centred.yzz;
            right += weighted * centred.w;
        }
    }
    let slopes = solve(diagonal * DAMPING + params.ridge * total, off, right);
    models[index] = vec4f(slopes, mean.w - dot(slopes, mean.xyz));
}
