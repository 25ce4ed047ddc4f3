//! Textbook formulas and awkward inputs for the tests of this module.

use std::ops::Range;

use proptest::prelude::*;

use crate::Matrix;
use crate::testing::tables;

fn shared(a: &[f64], b: &[f64]) -> Vec<(f64, f64)> {
    a.iter().zip(b).map(|(&x, &y)| (x, y)).filter(|(x, y)| !x.is_nan() && !y.is_nan()).collect()
}

pub fn naive_rms(a: &[f64], b: &[f64]) -> Option<f64> {
    let pairs = shared(a, b);
    (!pairs.is_empty())
        .then(|| (pairs.iter().map(|(x, y)| (x - y).powi(2)).sum::<f64>() / pairs.len() as f64).sqrt())
}

pub fn naive_correlation(a: &[f64], b: &[f64]) -> Option<f64> {
    let pairs = shared(a, b);
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        pairs.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / pairs.len() as f64
    };
    let (mx, my) = (mean(&|x, _| x), mean(&|_, y| y));
    let r = mean(&|x, y| (x - mx) * (y - my))
        / (mean(&|x, _| (x - mx).powi(2)) * mean(&|_, y| (y - my).powi(2))).sqrt();
    (pairs.len() >= 3 && r.is_finite()).then_some(r)
}

/// The inverse-distance mean of the `k` nearest of (distance, value) pairs.
pub fn naive_weighted_mean(mut lent: Vec<(f64, f64)>, k: usize) -> Option<f64> {
    lent.sort_by(|a, b| a.0.total_cmp(&b.0));
    let least = lent.iter().map(|pair| pair.0).find(|&distance| distance > 0.0).unwrap_or(1.0) / 2.0;
    lent.truncate(k);
    let total: f64 = lent.iter().map(|(distance, _)| 1.0 / distance.max(least)).sum();
    (!lent.is_empty()).then(|| lent.iter().map(|(distance, value)| value / distance.max(least) / total).sum())
}

/// Tables that strain float32: offsets, ties, constant and duplicate rows, outliers and mixed magnitudes.
pub fn awkward_tables(rows: Range<usize>, cols: Range<usize>) -> impl Strategy<Value = Matrix> {
    (tables(rows, cols), 0..8).prop_map(|(mut table, kind)| {
        let cols = table.view().cols();
        for (at, value) in table.as_mut_slice().iter_mut().enumerate().filter(|(_, value)| !value.is_nan()) {
            let (row, col) = (at / cols, at % cols);
            *value = match kind {
                0 => *value,
                1 => 1e9 + 1e-4 * *value,
                2 => (*value / 2.0).round(),
                3 => (3.0 * *value).exp2(),
                4 => *value * 10f64.powi((row % 9) as i32 * 20 - 80),
                5 if at % 17 == 0 => 1e7 * *value,
                5 => *value,
                6 => (col * col % 7 * (row % 3)) as f64 + 1e-6 * *value * (row % 2) as f64,
                _ => 1e6 * (row % 2) as f64 + 1e5 * col as f64 + 1e-3 * *value,
            };
        }
        table
    })
}
