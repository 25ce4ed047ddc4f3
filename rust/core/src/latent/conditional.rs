//! The E-step for a multivariate normal with mean u, covariance V and precision P = V^-1.
//!
//! For an observation with missing cells m and observed cells o, and z = y - u:
//!
//! ```text
//! E[z_m]   = -P_mm^-1 P_mo z_o = V_mo V_oo^-1 z_o
//! Cov[z_m] =  P_mm^-1          = V_mm - V_mo V_oo^-1 V_om
//! ```
//!
//! Each pattern inverts the smaller of P_mm and V_oo. The second kind adds only V_oo^-1 to a matrix A:
//! the covariances of n such observations sum to n V - V A V, which costs two products for all of them.

use faer::{Mat, Scale};
use rayon::prelude::*;

use super::gaps::{Gaps, Row, complement};
use super::inverse::Inverse;
use super::linalg::{inverse, mirror_lower, product, symmetric_product, total};
use crate::run::Steps;
use crate::simd::slices::{add_scaled, dot};
use crate::{Matrix, Result, Run};

/// The square matrices that an E-step and its caller hold at most, for wide tables.
pub(super) const SQUARES: f64 = 14.0;
/// Under a millisecond, in the unit of [`work`].
const WORK_PER_REPORT: usize = 1 << 14;

pub(super) struct Normal {
    pub mean: Vec<f64>,
    pub covariance: Mat<f64>,
    pub precision: Mat<f64>,
}

/// Sums over observations, in their upper triangles.
struct Sums {
    /// Of P_mm^-1.
    missing: Option<Mat<f64>>,
    /// Of V_oo^-1, and their number.
    observed: Option<Mat<f64>>,
    mostly_missing: usize,
}

impl Normal {
    /// None unless `covariance` is positive definite.
    pub fn new(mean: Vec<f64>, covariance: Mat<f64>) -> Option<Self> {
        Some(Self { mean, precision: inverse(covariance.as_ref())?, covariance })
    }

    /// Sets the gaps of `data` to their conditional means, and returns the sum of the conditional covariances.
    /// None if a pattern is numerically singular.
    pub fn complete(&self, data: &mut Matrix, gaps: &Gaps, run: &Run) -> Result<Option<Mat<f64>>> {
        let size = self.mean.len();
        // Each hand has square sums of its own, so a wide table gets few hands.
        let hands = (data.view().rows() / size).clamp(4, 16) & !3;
        let steps =
            run.steps(gaps.counts().filter(|&missing| missing > 0).map(|missing| work(missing, size)).sum());
        let of_hand = |mut rows: Vec<Row>| {
            run.simd().vectorize(
                #[inline(always)]
                || self.complete_rows(&mut rows, &steps, run),
            )
        };
        let sums: Option<Vec<Sums>> =
            gaps.deal(data, hands).into_par_iter().map(of_hand).collect::<Result<_>>()?;
        let Some(mut sums) = sums else { return Ok(None) };
        let symmetric = |mut upper: Mat<f64>| {
            mirror_lower(upper.as_mut().transpose_mut());
            upper
        };
        let missing = total(sums.iter_mut().filter_map(|sums| sums.missing.take()));
        let mut sum = missing.map_or_else(|| Mat::zeros(size, size), symmetric);
        if let Some(observed) = total(sums.iter_mut().filter_map(|sums| sums.observed.take())).map(symmetric)
        {
            let left = product(self.covariance.as_ref(), observed.as_ref(), run)?;
            sum -= symmetric_product(left.as_ref(), self.covariance.as_ref(), run)?;
            sum += Scale(sums.iter().map(|sums| sums.mostly_missing as f64).sum::<f64>()) * &self.covariance;
        }
        Ok(Some(sum))
    }

    #[inline(always)]
    fn complete_rows(&self, rows: &mut [Row], steps: &Steps, run: &Run) -> Result<Option<Sums>> {
        let size = self.mean.len();
        let mut sums = Sums { missing: None, observed: None, mostly_missing: 0 };
        let (mut block, mut observed) = (Inverse::new(run.simd()), vec![]);
        let (mut centred, mut given, mut solved) = (vec![0.0; size], vec![], vec![]);
        let mut unreported = 0;
        for pattern in rows.chunk_by_mut(|a, b| a.0 == b.0).filter(|pattern| !pattern[0].0.is_empty()) {
            let (gaps, count) = (pattern[0].0, pattern.len());
            unreported += count * work(gaps.len(), size);
            if unreported > WORK_PER_REPORT {
                steps.advance(std::mem::take(&mut unreported))?;
            }
            let mostly_missing = 2 * gaps.len() > size;
            let (cells, matrix, sum) = if mostly_missing {
                observed.clear();
                observed.extend(complement(gaps, size));
                sums.mostly_missing += count;
                (&observed[..], &self.covariance, &mut sums.observed)
            } else {
                (gaps, &self.precision, &mut sums.missing)
            };
            let gather = |index: usize, row: &mut [f64]| {
                let column = matrix.col_as_slice(cells[index]);
                row.iter_mut().zip(cells).for_each(|(entry, &cell)| *entry = column[cell]);
            };
            if !block.compute(cells.len(), 0.0, gather) {
                return Ok(None);
            }
            let sum = sum.get_or_insert_with(|| Mat::zeros(size, size));
            for (index, &cell) in cells.iter().enumerate() {
                let column = sum.col_as_slice_mut(cell);
                block
                    .row(index)
                    .iter()
                    .zip(cells)
                    .for_each(|(entry, &cell)| column[cell] += count as f64 * entry);
            }
            for (_, values, _) in pattern {
                given.clear();
                if mostly_missing {
                    given.extend(cells.iter().map(|&cell| values[cell] - self.mean[cell]));
                    block.apply(&given, &mut solved);
                    centred.copy_from_slice(&self.mean);
                    for (&cell, &weight) in cells.iter().zip(&solved) {
                        add_scaled(&mut centred, weight, matrix.col_as_slice(cell));
                    }
                    gaps.iter().for_each(|&gap| values[gap] = centred[gap]);
                } else {
                    centred.copy_from_slice(values);
                    add_scaled(&mut centred, -1.0, &self.mean);
                    gaps.iter().for_each(|&gap| centred[gap] = 0.0);
                    for &gap in gaps {
                        given.push(dot(matrix.col_as_slice(gap), &centred));
                    }
                    block.apply(&given, &mut solved);
                    gaps.iter().zip(&solved).for_each(|(&gap, shift)| values[gap] = self.mean[gap] - shift);
                }
            }
        }
        Ok(Some(sums))
    }
}

/// An observation's operations, in hundreds.
fn work(missing: usize, size: usize) -> usize {
    let block = missing.min(size - missing);
    1 + block * (block * (block + 40) + 8 * size) / 100
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::latent::linalg::{as_faer, gram};
    use crate::testing::{assert_close, seeded, table, tables};

    proptest::proptest! {
        #![proptest_config(seeded(48))]
        #[test]
        fn both_forms_equal_the_textbook_step(given in tables(1..120, 1..24)) {
            let (size, run) = (given.view().cols(), Run::default());
            let covariance = gram(as_faer(table(3 * size + 3, size, 0.0, 1).view()), &run).unwrap();
            let normal = Normal::new((0..size).map(|col| 15.0 + col as f64).collect(), covariance.clone()).unwrap();
            let mut filled = given.clone();
            let sum = normal.complete(&mut filled, &Gaps::of(given.view()), &run).unwrap().unwrap();

            let mut expected_sum = Mat::<f64>::zeros(size, size);
            for (row, actual) in given.view().iter_rows().zip(filled.view().iter_rows()) {
                let seen: Vec<usize> = (0..size).filter(|&col| !row[col].is_nan()).collect();
                let cross = Mat::from_fn(size, seen.len(), |a, b| covariance[(a, seen[b])]);
                let inner = Mat::from_fn(seen.len(), seen.len(), |a, b| cross[(seen[a], b)]);
                let slopes = &cross * inverse(inner.as_ref()).unwrap();
                let shift = &slopes * Mat::from_fn(seen.len(), 1, |a, _| row[seen[a]] - normal.mean[seen[a]]);
                let expected: Vec<f64> = (0..size).map(|col| normal.mean[col] + shift[(col, 0)]).collect();
                assert_close(actual, &expected, 1e-8);
                expected_sum += &covariance - slopes * cross.transpose();
            }
            assert!((sum - expected_sum).norm_max() < 1e-8 * covariance.norm_max());
        }
    }
}
