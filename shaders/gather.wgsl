// Cuts patches out of planes: column i of the output is Pᵢx.

struct Params {
    part: Part,
    grid: Grid,
}

@group(0) @binding(0) var<storage, read_write> planes: array<f32>;
@group(0) @binding(1) var<storage, read_write> patches: array<f32>;
@group(0) @binding(2) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let grid = params.grid;
    let per_plane = grid.rows.count * grid.cols.count;
    let total = grid.planes * per_plane;
    let column = flat_index(thread);
    if column >= total {
        return;
    }
    let top = patch_start(grid.rows, column % per_plane / grid.cols.count);
    let left = patch_start(grid.cols, column % grid.cols.count);
    let corner = (column / per_plane * grid.rows.len + top) * grid.cols.len + left;
    for (var y = 0u; y < grid.rows.size; y++) {
        for (var x = 0u; x < grid.cols.size; x++) {
            patches[(y * grid.cols.size + x) * total + column] = planes[corner + y * grid.cols.len + x];
        }
    }
}
