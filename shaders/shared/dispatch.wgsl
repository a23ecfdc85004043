// Long work is done in several dispatches. The parameters of every shader begin with this.
struct Part {
    @size(16) first_workgroup: u32,
}

// The size of a workgroup that gives one thread to each element.
const FLAT_THREADS = 256u;

fn flat_index(thread: vec3u) -> u32 {
    return params.part.first_workgroup * FLAT_THREADS + thread.x;
}

fn workgroup_index(workgroup: vec3u) -> u32 {
    return params.part.first_workgroup + workgroup.x;
}

// The column, the row and the plane of a tile, where each plane has `tiles` across and down.
fn locate(index: u32, tiles: vec2u) -> vec3u {
    return vec3u(index % tiles.x, index / tiles.x % tiles.y, index / (tiles.x * tiles.y));
}

