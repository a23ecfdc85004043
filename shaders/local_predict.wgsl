// Predicts each pixel from the guides, by the mean of the models whose windows cover it.

@group(0) @binding(1) var<storage, read_write> models: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> predicted: array<f32>;
@group(0) @binding(3) var<uniform> params: Params;

@compute @workgroup_size(FLAT_THREADS)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let pixels = params.rows * params.cols;
    let index = flat_index(thread);
    if index >= params.planes * pixels {
        return;
    }
    let cells = cell_counts();
    let pixel = index % pixels;
    let cell = vec2u(pixel % params.cols, pixel / params.cols) / CELL;
    let start = max(cell, vec2u(1u)) - 1u;
    let end = min(cell + 2u, cells);

    var sum = vec4f(0.0);
    for (var y = start.y; y < end.y; y++) {
        for (var x = start.x; x < end.x; x++) {
            sum += models[(index / pixels * cells.y + y) * cells.x + x];
        }
    }
    let model = sum / f32((end.x - start.x) * (end.y - start.y));
    predicted[index] = dot(model, vec4f(guides_at(pixel), 1.0));
}
