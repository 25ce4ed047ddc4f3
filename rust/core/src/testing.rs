//! Seeded inputs for the property tests.

use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand_distr::StandardNormal;

use crate::Matrix;
use crate::run::Generator;

/// The same `cases` on every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

/// Correlated log-like values. Each row has its own share of gaps, and every line keeps a value.
pub fn table(rows: usize, cols: usize, most_missing: f64, seed: u64) -> Matrix {
    let mut rng = Generator::seed_from_u64(seed);
    let factors: Vec<f64> = (0..3 * cols).map(|_| rng.sample(StandardNormal)).collect();
    let mut table = Matrix::filled(rows, cols, f64::NAN);
    for row in 0..rows {
        let (level, slope) = (rng.random_range(15.0..25.0), rng.random_range(-1.5..1.5));
        let missing = most_missing * rng.random::<f64>();
        for (col, cell) in table.row_mut(row).iter_mut().enumerate() {
            let noise: f64 = rng.sample(StandardNormal);
            if col == row % cols || row == col % rows || !rng.random_bool(missing) {
                *cell = level + slope * factors[row % 3 * cols + col] + 0.5 * noise;
            }
        }
    }
    table
}

/// [`table`]s of the given sizes.
pub fn tables(rows: Range<usize>, cols: Range<usize>) -> impl Strategy<Value = Matrix> {
    (rows, cols, 0.0..0.95, any::<u64>())
        .prop_map(|(rows, cols, missing, seed)| table(rows, cols, missing, seed))
}

/// Asserts equal gaps, and values within `tolerance` (relative above 1).
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (index, (a, e)) in actual.iter().zip(expected).enumerate() {
        let close = (a - e).abs() <= tolerance * e.abs().max(1.0);
        assert!(close || (a.is_nan() && e.is_nan()), "at {index}: {a} is not {e}");
    }
}
