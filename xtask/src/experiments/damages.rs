//! The standard kinds of damage, and the score of a repair under them.

use cubemend_cube::{Comparison, Convention, Cube, Damage};
use cubemend_cube::{Correlation, DeadLines, Impulses, Spikes, Stripes};

/// For a cube whose peak is 1.
pub fn holes() -> Vec<(&'static str, Damage)> {
    let none = Damage::default();
    vec![
        ("lines", Damage { noise: [0.05; 2], columns: 0.14, ..none }),
        ("blocks", Damage { noise: [0.1; 2], blocks: 0.05, ..none }),
        ("sparse", Damage { noise: [0.12; 2], pixels: 0.5, ..none }),
        ("detector", Damage { noise: [0.01, 0.1], elements: 0.1, ..none }),
        ("quiet", Damage { columns: 0.14, ..none }),
        ("bands", Damage { bands: 0.1, ..none }),
    ]
}

/// For a cube whose peak is 1. Only the few dead columns that each has are declared.
pub fn faults() -> Vec<(&'static str, Damage)> {
    let base = Damage { noise: [0.01, 0.03], columns: 0.03, ..Damage::default() };
    let striped = |stripes| Damage { stripes: Some(stripes), ..base };
    let shared = |bands, pixels| Damage {
        noise: [0.05; 2],
        correlation: Correlation { bands, pixels },
        ..base
    };
    let every_line = Stripes::default();
    let streaks = Stripes { lines: 0.1, bands: 0.3, offset: 0.15, ..every_line };
    let impulses = Some(Impulses { samples: 0.2, bands: 0.3, values: [0.0, 1.0] });
    let dead_lines = Some(DeadLines { columns: 0.1, bands: 0.3 });
    vec![
        ("pattern", striped(Stripes { gain: 0.03, offset: 0.01, ..every_line })),
        (
            "slit",
            striped(Stripes {
                lines: 0.2,
                gain: 0.1,
                angle: 90.0,
                same_in_bands: true,
                ..every_line
            }),
        ),
        ("streaks", striped(streaks)),
        ("slanted", striped(Stripes { angle: 25.0, ..streaks })),
        ("partial", striped(Stripes { length: 0.4, ..streaks })),
        (
            "spikes",
            Damage { spikes: Some(Spikes { pixels: 0.05, height: [0.5, 3.0], width: 5 }), ..base },
        ),
        ("clipped", Damage { ceiling: Some(0.7), ..base }),
        ("mixed", Damage { noise: [0.01, 0.1], impulses, dead_lines, ..striped(streaks) }),
        ("photons", Damage { noise: [0.005; 2], photon: Some(1.0 / 50.0), ..base }),
        ("shared-bands", shared(0.6, 0.0)),
        ("shared-pixels", shared(0.0, 0.45)),
    ]
}

/// In dB, for a peak of 1: the MPSNR of the cube, or with no noise the PSNR in the holes. The
/// observed samples would then drown the fill in a near-infinite score.
pub fn decibels([clean, damaged, result]: [&Cube; 3], is_noisy: bool) -> Option<f64> {
    let card =
        Comparison { peak: 1.0, convention: Convention::Standard }.of_cubes(clean, result, damaged);
    if is_noisy { card.cube.map(|cube| cube.mpsnr) } else { card.holes.map(|holes| holes.psnr) }
}
