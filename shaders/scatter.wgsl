// Adds patches back onto planes, Σᵢ Pᵢᵀpᵢ, or averages them. Each pixel fetches from the patches
// that cover it, so there are no atomics and the order of the sum is fixed.

struct Params {
    part: Part,
    grid: Grid,
}

@group(0) @binding(0) var<storage, read_write> patches: array<f32>;
@group(0) @binding(1) var<storage, read_write> planes: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let grid = params.grid;
    let pixels = grid.rows.len * grid.cols.len;
    let index = flat_index(thread);
    if index >= grid.planes * pixels {
        return;
    }
    let total = grid.planes * grid.rows.count * grid.cols.count;
    let row = index % pixels / grid.cols.len;
    let col = index % grid.cols.len;
    let down = covering(grid.rows, row);
    let across = covering(grid.cols, col);

    var sum = 0.0;
    for (var i = down.x; i < down.y; i++) {
        let y = row - patch_start(grid.rows, i);
        let first_column = (index / pixels * grid.rows.count + i) * grid.cols.count;
        for (var j = across.x; j < across.y; j++) {
            let x = col - patch_start(grid.cols, j);
            sum += patches[(y * grid.cols.size + x) * total + first_column + j];
        }
    }
    let coverage = (down.y - down.x) * (across.y - across.x);
    planes[index] = select(sum, sum / f32(coverage), grid.average != 0u);
}
