use super::*;
use crate::Samples;

const SHAPE: Shape = Shape::new(40, 50, 20);
const EVERYTHING: Damage = Damage {
    noise: [0.1, 0.3],
    correlation: Correlation { bands: 0.5, pixels: 0.3 },
    photon: Some(0.01),
    stripes: Some(Stripes {
        lines: 0.3,
        bands: 0.5,
        gain: 0.1,
        offset: 0.1,
        angle: -30.0,
        length: 0.5,
        same_in_bands: false,
    }),
    spikes: Some(Spikes { pixels: 0.2, height: [1.0, 2.0], width: 5 }),
    ceiling: Some(2.5),
    impulses: Some(Impulses { samples: 0.2, bands: 0.3, values: [0.0, 2.0] }),
    dead_lines: Some(DeadLines { columns: 0.1, bands: 0.3 }),
    samples: 0.1,
    pixels: 0.1,
    columns: 0.1,
    rows: 0.1,
    blocks: 0.1,
    elements: 0.1,
    bands: 0.1,
};

fn flat(value: f32) -> Cube {
    Cube::from_fn(SHAPE, |_, _, _| value)
}

fn damaged(damage: Damage) -> Cube {
    damage.apply(&flat(0.0), 7)
}

#[test]
fn each_loss_takes_its_share_in_its_own_shape() {
    let none = Damage::default();
    // Along which of rows, columns and bands the loss is the same, and its excess in samples.
    let cases = [
        (Damage { samples: 0.2, ..none }, [false, false, false], -250..250),
        (Damage { pixels: 0.2, ..none }, [false, false, true], 0..1),
        (Damage { columns: 0.2, ..none }, [true, false, true], 0..1),
        (Damage { rows: 0.2, ..none }, [false, true, true], 0..1),
        (Damage { blocks: 0.2, ..none }, [false, false, true], 0..2000),
        (Damage { elements: 0.2, ..none }, [true, false, false], 0..1),
        (Damage { bands: 0.2, ..none }, [true, true, false], 0..1),
    ];
    for (damage, expected, excess) in cases {
        let cube = damaged(damage);
        let lost = |[row, col, band]: [usize; 3]| cube.spectrum(row, col)[band].is_nan();
        let same_along = [0, 1, 2].map(|axis| {
            (0..SHAPE.samples()).map(|at| [at / 1000, at / 20 % 50, at % 20]).all(|place| {
                let mut first = place;
                first[axis] = 0;
                lost(place) == lost(first)
            })
        });
        assert_eq!(same_along, expected, "{damage:?}");
        let count = cube.values().iter().filter(|value| value.is_nan()).count() as i32;
        assert!(excess.contains(&(count - 8000)), "{damage:?} took {count}");
    }
}

#[test]
fn noise_is_white_and_has_a_level_for_each_band() {
    let cube = damaged(Damage { noise: [0.1, 0.3], ..Damage::default() });
    let level = |band: usize| {
        (cube.spectra().map(|spectrum| spectrum[band].powi(2)).sum::<f32>() / 2000.0).sqrt()
    };
    let levels: Vec<f32> = (0..20).map(level).collect();
    assert!(levels.iter().all(|level| (0.095..0.315).contains(level)), "{levels:?}");
    assert!(levels.iter().any(|&level| level < 0.15) && levels.iter().any(|&level| level > 0.25));
    for lag in [1, 20, 21, 1000] {
        let products = cube.values().iter().zip(&cube.values()[lag..]).map(|(a, b)| a * b);
        assert!((products.sum::<f32>() / 40_000.0).abs() < 0.02 * 0.04, "lag {lag}");
    }
}

#[test]
fn a_window_sees_what_the_whole_does_and_the_seed_matters() {
    let (pattern, whole) = (EVERYTHING.draw(SHAPE, 7), EVERYTHING.apply(&flat(1.0), 7));
    let window = Window { row: 3, col: 11, rows: 9, cols: 17 };
    let mut part = vec![1.0; 9 * 17 * 20];
    pattern.apply(window, &mut part, f64::NAN);
    let part = Cube::new(window.shape(20), part.into_iter().map(|value| value as f32).collect());
    assert!(Samples::from(part) == Samples::from(whole.crop(window)));
    assert_ne!(pattern.observed(window), EVERYTHING.draw(SHAPE, 8).observed(window));
}

#[test]
fn any_share_suits_any_size() {
    for shape in [Shape::new(1, 1, 1), Shape::new(1, 40, 10), Shape::new(5, 5, 3)] {
        let survivors = |damage: Damage| {
            damage.draw(shape, 1).observed(shape.window()).iter().filter(|&&seen| seen).count()
        };
        let cube = EVERYTHING.apply(&Cube::from_fn(shape, |_, _, _| 1.0), 1);
        assert!(cube.values().iter().all(|value| value.is_nan() || *value <= 2.5));
        assert_eq!(survivors(Damage::default()), shape.samples());
        assert_eq!(survivors(Damage { blocks: 1.0, ..Damage::default() }), 0);
        assert_eq!(survivors(Damage { columns: 1.0, ..Damage::default() }), 0);
        assert!(survivors(Damage { bands: 1e-6, ..Damage::default() }) < shape.samples());
    }
}

/// The mean of `measure` over the samples.
fn mean(cube: &Cube, measure: impl Fn(f32) -> f32) -> f32 {
    let sum: f64 = cube.values().iter().map(|&value| f64::from(measure(value))).sum();
    sum as f32 / cube.values().len() as f32
}

/// The pixels of `band` that are not 1.
fn changed(cube: &Cube, band: usize) -> Vec<(usize, usize)> {
    SHAPE.window().positions().filter(|&(row, col)| cube.spectrum(row, col)[band] != 1.0).collect()
}

#[test]
fn shared_noise_has_its_level_and_its_correlation() {
    let correlation = Correlation { bands: 0.7, pixels: 0.3 };
    let cube = damaged(Damage { noise: [1.0; 2], correlation, ..Damage::default() });
    for (lag, expected) in
        [([0, 0, 0], 1.0), ([0, 0, 1], 0.7), ([0, 1, 0], 0.3), ([1, 0, 0], 0.3), ([0, 0, 3], 0.0)]
    {
        let products = Cube::from_fn(Shape::new(39, 49, 17), |row, col, band| {
            cube.spectrum(row, col)[band] * cube.spectrum(row + lag[0], col + lag[1])[band + lag[2]]
        });
        let found = mean(&products, |product| product);
        assert!((found - expected).abs() < 0.035, "{found} at {lag:?}");
    }
}

#[test]
fn photons_are_whole_and_their_variance_follows_the_signal() {
    for level in [0.1, 20.0] {
        let cube = Damage { photon: Some(0.5), ..Damage::default() }.apply(&flat(level), 7);
        assert!(cube.values().iter().all(|value| value % 0.5 == 0.0));
        assert!((mean(&cube, |value| value) / level - 1.0).abs() < 0.03);
        assert!((mean(&cube, |value| (value - level).powi(2)) / (0.5 * level) - 1.0).abs() < 0.04);
    }
}

#[test]
fn stripes_run_in_their_direction_and_have_their_gain_and_offset() {
    for (angle, down, right) in
        [(0.0, 1, 0), (90.0, 0, 1), (45.0, 1, -1), (-45.0, 1, 1), (116.565, 1, 2)]
    {
        let stripes = Some(Stripes { gain: 0.1, offset: 0.3, angle, ..Stripes::default() });
        let [dark, bright] =
            [0.0, 2.0].map(|v| Damage { stripes, ..Damage::default() }.apply(&flat(v), 7));
        for (row, col) in Window::spanning(0..39, 1..48).positions() {
            let next = dark.spectrum(row + down, col.strict_add_signed(right));
            assert_eq!(dark.spectrum(row, col), next, "{angle}° at {row}, {col}");
        }
        let gains = bright.values().iter().zip(dark.values()).map(|(b, d)| (b - d) / 2.0);
        let gain = mean(&Cube::new(SHAPE, gains.collect()), |gain| (gain - 1.0).powi(2)).sqrt();
        let offset = mean(&dark, |offset| offset.powi(2)).sqrt();
        assert!((gain - 0.1).abs() < 0.008 && (offset - 0.3).abs() < 0.024, "{gain}, {offset}");
    }
}

#[test]
fn stripes_take_their_share_of_bands_lines_and_length() {
    for same_in_bands in [false, true] {
        let (lines, bands, length) = (0.2, 0.25, 0.5);
        let stripes =
            Some(Stripes { lines, bands, length, gain: 0.1, same_in_bands, ..Stripes::default() });
        let cube = Damage { stripes, ..Damage::default() }.apply(&flat(1.0), 7);
        let mut striped: Vec<_> = (0..20).map(|band| changed(&cube, band)).collect();
        striped.retain(|pixels| !pixels.is_empty());
        assert_eq!(striped.iter().map(Vec::len).collect::<Vec<_>>(), [10 * 20; 5]);
        assert_eq!(striped[0] == striped[1], same_in_bands);
        let tops = striped[0]
            .iter()
            .filter(|&&(row, col)| !striped[0].contains(&(row.wrapping_sub(1), col)));
        assert_eq!(tops.count(), 10);
    }
}

#[test]
fn a_spike_is_one_run_of_bands_and_saturates() {
    let spikes = Some(Spikes { pixels: 0.3, height: [2.0, 4.0], width: 5 });
    let cube = Damage { spikes, ceiling: Some(3.5), ..Damage::default() }.apply(&flat(0.0), 7);
    let mut widths = [0; 6];
    for spectrum in cube.spectra() {
        let mut runs = spectrum.chunk_by(|a, b| a == b).filter(|run| run[0] != 0.0);
        let spike = runs.next().unwrap_or_default();
        assert!(runs.next().is_none() && spike.iter().all(|value| (2.0..=3.5).contains(value)));
        widths[spike.len()] += 1;
    }
    assert!(widths[1..].iter().all(|count| (90..150).contains(count)), "{widths:?}");
    assert!(cube.values().contains(&3.5));
}

#[test]
fn impulses_and_dead_lines_take_their_share_of_their_bands_and_leave_holes_be() {
    let impulses = Some(Impulses { samples: 0.4, bands: 0.25, values: [-1.0, 3.0] });
    let cube = Damage { impulses, ..Damage::default() }.apply(&flat(1.0), 7);
    assert_eq!((0..20).filter(|&band| !changed(&cube, band).is_empty()).count(), 5);
    for value in [-1.0, 3.0] {
        assert!((mean(&cube, |found| f32::from(found == value)) - 0.05).abs() < 0.004);
    }
    let dead_lines = Some(DeadLines { columns: 0.1, bands: 0.5 });
    let cube = Damage { dead_lines, ..Damage::default() }.apply(&flat(1.0), 7);
    assert_eq!(mean(&cube, |value| f32::from(value == 0.0)), 0.05);
    assert!((0..50).all(|col| cube.spectrum(0, col) == cube.spectrum(39, col)));
    assert!(EVERYTHING.apply(&flat(f32::NAN), 7).values().iter().all(|value| value.is_nan()));
}
