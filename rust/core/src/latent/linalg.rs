//! Large products on faer, cut into tasks by shape alone, so that no result depends on the number of threads.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

use crate::{Result, Run, View};

/// The width of the strip of a result that one task computes.
const STRIP: usize = 128;

pub(super) fn as_faer(matrix: View<'_>) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(matrix.as_slice(), matrix.rows(), matrix.cols())
}

/// `target = a b`, on this thread.
pub(super) fn multiply(target: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    matmul(target, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// Cuts a matrix into strips of columns, each with the index of its first column.
fn strips(mut rest: MatMut<'_, f64>) -> Vec<(usize, MatMut<'_, f64>)> {
    let mut strips = vec![];
    while rest.ncols() > 0 {
        let width = rest.ncols().min(STRIP);
        let (strip, after) = rest.split_at_col_mut(width);
        strips.push((strips.len() * STRIP, strip));
        rest = after;
    }
    strips
}

pub(super) fn product(a: MatRef<f64>, b: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    let mut result = Mat::zeros(a.nrows(), b.ncols());
    let (target, a, b) = if a.nrows() > 4 * b.ncols() {
        (result.as_mut().transpose_mut(), b.transpose(), a.transpose())
    } else {
        (result.as_mut(), a, b)
    };
    strips(target).into_par_iter().try_for_each(|(first, strip)| {
        let columns = b.subcols(first, strip.ncols());
        multiply(strip, a, columns);
        run.check()
    })?;
    Ok(result)
}

/// `a b`, which the caller knows to be symmetric, for half the work.
pub(super) fn symmetric_product(a: MatRef<f64>, b: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    let (size, depth) = (a.nrows(), a.ncols());
    // A long sum is split into stretches, whose small results are added in order.
    let stretch = depth.div_ceil(8).max(512).max(2 * size);
    let sum_stretch = |start: usize| {
        let length = stretch.min(depth - start);
        let mut sum = Mat::zeros(size, size);
        strips(sum.as_mut()).into_par_iter().with_max_len(1).try_for_each(|(first, strip)| {
            let (width, full) = (strip.ncols(), BlockStructure::Rectangular);
            let (diagonal, below) = strip.subrows_mut(first, size - first).split_at_row_mut(width);
            let (beside, under) = a.submatrix(first, start, size - first, length).split_at_row(width);
            let b = b.submatrix(start, first, length, width);
            let lower = BlockStructure::TriangularLower;
            triangular::matmul(diagonal, lower, Accum::Replace, beside, full, b, full, 1.0, Par::Seq);
            multiply(below, under, b);
            run.check()
        })?;
        Ok(sum)
    };
    let sums: Vec<Mat<f64>> =
        (0..depth).into_par_iter().step_by(stretch).map(sum_stretch).collect::<Result<_>>()?;
    let mut sum = total(sums).unwrap_or_else(|| Mat::zeros(size, size));
    mirror_lower(sum.as_mut());
    Ok(sum)
}

/// `a' a`.
pub(super) fn gram(a: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    symmetric_product(a.transpose(), a, run)
}

/// The sum, in order.
pub(super) fn total(terms: impl IntoIterator<Item = Mat<f64>>) -> Option<Mat<f64>> {
    terms.into_iter().reduce(|mut sum, term| {
        sum += term;
        sum
    })
}

/// Copies the lower triangle to the upper.
pub(super) fn mirror_lower(mut matrix: MatMut<f64>) {
    const TILE: usize = 16;
    let size = matrix.nrows();
    for first in (0..size).step_by(TILE) {
        for row in first..size {
            for col in first..row.min(first + TILE) {
                matrix[(col, row)] = matrix[(row, col)];
            }
        }
    }
}

pub(super) fn add_to_diagonal(matrix: &mut Mat<f64>, amount: impl Fn(usize) -> f64) {
    (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += amount(index));
}

/// The inverse, from the lower triangle; None unless the matrix is positive definite.
pub(super) fn inverse(matrix: MatRef<f64>) -> Option<Mat<f64>> {
    Some(matrix.llt(Side::Lower).ok()?.inverse())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::table;

    #[test]
    fn split_products_equal_whole_ones() {
        for (rows, cols) in [(1, 1), (1300, 7), (40, 300), (600, 140)] {
            let (data, run) = (table(rows, cols, 0.0, 3), Run::default());
            let a = as_faer(data.view());
            let expected = a.transpose() * a;
            for actual in [gram(a, &run), product(a.transpose(), a, &run)] {
                assert!((actual.unwrap() - &expected).norm_max() < 1e-13 * expected.norm_max());
            }
            let thin = expected.subcols(0, 1);
            assert!((product(a, thin, &run).unwrap() - a * thin).norm_max() < 1e-13 * (a * thin).norm_max());
        }
    }
}
