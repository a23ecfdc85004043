// What is usual in each band, as a table with a row for each of these. `BandLevels` explains them.
const MEAN = 0u;
const WHITEN = 1u;
const RANGE = 2u;
const THRESHOLD = 3u;
const SLOPE = 4u;
const RAILS = 5u;
const RAIL_THRESHOLDS = 7u;

// The planes of a robust fit: the scores, then the scale of each pixel's residual, then its state.
const MAX_RANK = 16u;
const SCALE = 16u;
const STATE = 17u;
const EMPTY = 0.0;
const SOUND = 1.0;
const SUSPECT = 2.0;
const STUCK = 3.0;

const FARTHEST = 1e6;
const LEAST_VARIANCE = 0.1;

@group(0) @binding(0) var<storage, read_write> levels: array<f32>;

fn level(row: u32, band: u32) -> f32 {
    return levels[row * params.bands + band];
}

fn whitened(value: f32, band: u32) -> f32 {
    return clamp((value - level(MEAN, band)) * level(WHITEN, band), -FARTHEST, FARTHEST);
}

fn is_rail(value: f32, band: u32) -> bool {
    return value == level(RAILS, band) || value == level(RAILS + 1u, band);
}

fn threshold(value: f32, band: u32) -> f32 {
    let rail = RAIL_THRESHOLDS + u32(value != level(RAILS, band));
    return level(select(THRESHOLD, rail, is_rail(value, band)), band);
}

// How many standard deviations lie between two whitened values.
fn deviation(y: f32, x: f32, band: u32) -> f32 {
    let spreads = sqrt(max(1.0 + level(SLOPE, band) * vec2f(y, x), vec2f(LEAST_VARIANCE)));
    return 2.0 * abs(y - x) / (spreads.x + spreads.y);
}

fn has_scene(state: f32) -> bool {
    return state == SOUND || state == SUSPECT;
}

