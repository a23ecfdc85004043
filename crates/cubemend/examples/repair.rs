//! Makes a small cube, damages it, repairs it in memory, and prints how near the repair came.
//!
//! ```sh
//! cargo run --release --example repair
//! ```

use cubemend::{Cube, Options};

const ROWS: usize = 64;
const COLS: usize = 64;
const BANDS: usize = 32;

fn main() -> cubemend::Result<()> {
    // Spectrum after spectrum and row after row, as in a NumPy array.
    let places =
        (0..ROWS * COLS * BANDS).map(|at| (at / BANDS / COLS, at / BANDS % COLS, at % BANDS));
    let clean: Vec<f32> =
        places.clone().map(|(row, col, band)| reflectance(row, col, band)).collect();
    let damage = |((_, col, _), &value)| if col % 9 == 4 { f32::NAN } else { value };
    let damaged: Vec<f32> = places.zip(&clean).map(damage).collect();

    let options = Options::new().on_warning(|warning| eprintln!("warning: {warning}"));
    let repaired = cubemend::inpaint(Cube::new([ROWS, COLS, BANDS], damaged), &options)?;

    println!("{}", repaired.report);
    let errors = repaired.values.iter().zip(&clean).map(|(value, truth)| (value - truth).abs());
    println!("No sample is off by more than {:.4}.", errors.fold(0.0, f32::max));
    Ok(())
}

/// Patches of vegetation, with its red edge, on soil.
fn reflectance(row: usize, col: usize, band: usize) -> f32 {
    let along = band as f32 / BANDS as f32;
    let (soil, leaf) = (0.1 + 0.2 * along, 0.3 + 0.25 * (20.0 * (along - 0.5)).tanh());
    let cover = 0.5 + 0.5 * ((row + col) as f32 / 9.0).sin() * (col as f32 / 7.0 + 1.0).cos();
    cover * leaf + (1.0 - cover) * soil
}
