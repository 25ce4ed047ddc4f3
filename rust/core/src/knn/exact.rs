//! The distance of one pair of rows, in float64, over the columns that both have.
//!
//! Sums run in eight interleaved parts without fused multiply-add, so that they vectorise and
//! still give the same bits on every instruction set.

use crate::Simd;
use crate::stats::observed;

const PARTS: usize = 8;
/// Through two points every line is perfect.
pub(super) const LEAST_SHARED_FOR_CORRELATION: usize = 3;

/// How the distance of two rows is measured, on the columns that both have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Metric {
    /// The root of the mean squared difference. It needs one shared column.
    Euclidean,
    /// 1 - |r|, with Pearson's r. It needs three shared columns, on which both rows vary.
    Correlation,
}

/// A row near another.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// Its row.
    pub index: usize,
    /// Its distance.
    pub distance: f64,
    /// Pearson's r; NaN under [`Metric::Euclidean`].
    pub correlation: f64,
    /// The number of columns that both rows have.
    pub shared: usize,
}

impl Metric {
    /// `other`, which is row `index`, as a neighbour of `target`; `None` if their distance is undefined.
    pub(super) fn measure(
        self,
        simd: Simd,
        target: &[f64],
        other: &[f64],
        index: usize,
    ) -> Option<Neighbour> {
        match self {
            Self::Euclidean => {
                let [shared, squares] = simd.vectorize(
                    #[inline(always)]
                    || shared_sums(target, other, [0.0; 2], |one, x, y| [one, (x - y) * (x - y)]),
                );
                let distance = (squares / shared).sqrt();
                (shared > 0.0).then_some(Neighbour {
                    index,
                    distance,
                    correlation: f64::NAN,
                    shared: shared as usize,
                })
            }
            Self::Correlation => {
                let (correlation, shared) = correlation(simd, target, other)?;
                Some(Neighbour { index, distance: 1.0 - correlation.abs(), correlation, shared })
            }
        }
    }
}

/// One row that many are measured against. If it has few values, only their columns are read.
#[derive(Default)]
pub(super) struct Probe {
    /// Empty for a row with many values.
    columns: Vec<usize>,
    own: Vec<f64>,
    gathered: Vec<f64>,
}

impl Probe {
    pub fn set(&mut self, row: &[f64]) {
        self.columns.clear();
        self.own.clear();
        if 4 * observed(row).count() > row.len() {
            self.own.extend_from_slice(row);
        } else {
            self.columns.extend((0..row.len()).filter(|&col| !row[col].is_nan()));
            self.own.extend(observed(row));
        }
    }

    pub fn measure(&mut self, metric: Metric, simd: Simd, other: &[f64], index: usize) -> Option<Neighbour> {
        if self.own.len() == other.len() {
            return metric.measure(simd, &self.own, other, index);
        }
        self.gathered.clear();
        self.gathered.extend(self.columns.iter().map(|&col| other[col]));
        metric.measure(simd, &self.own, &self.gathered, index)
    }
}

fn correlation(simd: Simd, a: &[f64], b: &[f64]) -> Option<(f64, usize)> {
    // Measuring from a shared point removes any offset, and leaves a constant row at exactly 0.
    let (&x0, &y0) = a.iter().zip(b).find(|(x, y)| !(*x + *y).is_nan())?;
    let [n, x, y, xx, yy, xy] = simd.vectorize(
        #[inline(always)]
        || shared_sums(a, b, [x0, y0], |one, x, y| [one, x, y, x * x, y * y, x * y]),
    );
    let (spread_x, spread_y) = (xx - x * x / n, yy - y * y / n);
    let defined = n as usize >= LEAST_SHARED_FOR_CORRELATION && spread_x > 0.0 && spread_y > 0.0;
    defined.then(|| (((xy - x * y / n) / (spread_x.sqrt() * spread_y.sqrt())).clamp(-1.0, 1.0), n as usize))
}

/// The sums of `terms(1, a - origin[0], b - origin[1])` over the shared columns. Other columns give `terms(0, 0, 0)`.
#[inline(always)]
fn shared_sums<const N: usize>(
    a: &[f64],
    b: &[f64],
    origin: [f64; 2],
    terms: impl Fn(f64, f64, f64) -> [f64; N] + Copy,
) -> [f64; N] {
    let mut sums = [[0.0; PARTS]; N];
    let ((a_whole, a_rest), (b_whole, b_rest)) = (a.as_chunks::<PARTS>(), b.as_chunks::<PARTS>());
    for (a, b) in a_whole.iter().zip(b_whole) {
        accumulate(&mut sums, a, b, origin, terms);
    }
    if !a_rest.is_empty() {
        let padded = |rest: &[f64]| std::array::from_fn(|part| rest.get(part).copied().unwrap_or(f64::NAN));
        accumulate(&mut sums, &padded(a_rest), &padded(b_rest), origin, terms);
    }
    // Opaque, or the compiler vectorises across the N sums to suit this reduction, and the loop goes scalar.
    let sums = std::hint::black_box(sums);
    std::array::from_fn(|kind| {
        let [a, b, c, d, e, f, g, h] = sums[kind];
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    })
}

#[inline(always)]
fn accumulate<const N: usize>(
    sums: &mut [[f64; PARTS]; N],
    a: &[f64; PARTS],
    b: &[f64; PARTS],
    origin: [f64; 2],
    terms: impl Fn(f64, f64, f64) -> [f64; N],
) {
    for part in 0..PARTS {
        let (x, y) = (a[part] - origin[0], b[part] - origin[1]);
        let shared = !(x.is_nan() | y.is_nan());
        let masked = |value: f64| if shared { value } else { 0.0 };
        let terms = terms(masked(1.0), masked(x), masked(y));
        for kind in 0..N {
            sums[kind][part] += terms[kind];
        }
    }
}
