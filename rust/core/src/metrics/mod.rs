//! The sample scores that the Procrustes measures compare.
//!
//! Each feature is scaled to mean 0 and sd 1; gaps and constant features become 0. With Z that features x samples
//! matrix, the PCA scores are Z'u for the leading eigenvectors u of ZZ'. PLS-DA takes the leading left singular
//! vector w of ZY, where Y holds the scaled indicators of the groups; its score is t = Z'w, and t is projected
//! out of Z before the next. No BLAS is involved, so the scores are the same at any thread count.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Side};
use rayon::prelude::*;

use crate::stats::{Moments, zero_if_nan};
use crate::survey::Survey;
use crate::{Error, Matrix, Result, Run, View};

const COMPONENTS: usize = 2;
/// Rows per product, between checks for cancellation.
const BAND: usize = 256;

/// The samples' scores on the first two principal components, as samples x 2.
pub fn pca_scores(table: View, run: &Run) -> Result<Matrix> {
    let scaled = autoscaled(table)?;
    let z = as_faer(scaled.view());
    if z.nrows() < z.ncols() {
        return Ok(from_faer(product(z.transpose(), leading(z.transpose(), run)?.as_ref())));
    }
    let mut scores = leading(z, run)?;
    let loadings = product(z, scores.as_ref());
    for component in 0..COMPONENTS {
        let length = loadings.col(component).norm_l2();
        scores.col_mut(component).iter_mut().for_each(|score| *score *= length);
    }
    Ok(from_faer(scores))
}

/// The samples' scores on the first two PLS-DA components, as samples x 2. `indicators` is groups x samples.
pub fn pls_scores(table: View, indicators: View, run: &Run) -> Result<Matrix> {
    if indicators.cols() != table.cols() {
        return Err(Error::Data(format!("{} labels for {} samples", indicators.cols(), table.cols())));
    }
    let (mut scaled, indicators) = (autoscaled(table)?, autoscaled(indicators)?);
    let mut scores = Matrix::filled(table.cols(), COMPONENTS, 0.0);
    for component in 0..COMPONENTS {
        let z = as_faer(scaled.view());
        let cross = product(z, as_faer(indicators.view()).transpose());
        let weights = product(cross.as_ref(), leading(cross.as_ref(), run)?.subcols(0, 1));
        let score = product(z.transpose(), weights.as_ref());
        let (weight, length) = (weights.norm_l2(), score.norm_l2());
        if length == 0.0 {
            break;
        }
        let direction: Vec<f64> = score.col(0).iter().map(|score| score / length).collect();
        (0..table.cols()).for_each(|sample| scores.row_mut(sample)[component] = score[(sample, 0)] / weight);
        scaled.par_rows_mut().for_each(|row| {
            let loading: f64 = row.iter().zip(&direction).map(|(z, t)| z * t).sum();
            row.iter_mut().zip(&direction).for_each(|(z, t)| *z -= loading * t);
        });
    }
    Ok(scores)
}

fn autoscaled(table: View) -> Result<Matrix> {
    Survey::of(table).require_workable_magnitude()?;
    let mut scaled = table.to_matrix();
    scaled.par_rows_mut().for_each(|row| {
        let moments = Moments::of(row);
        let factor = if moments.sd() > 0.0 { 1.0 / moments.sd() } else { 0.0 };
        row.iter_mut().for_each(|value| *value = zero_if_nan((*value - moments.mean) * factor));
    });
    Ok(scaled)
}

/// The two leading eigenvectors of A'A, as columns; the second is 0 if A has one column.
fn leading(a: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    let size = a.ncols();
    run.reserve(32.0 * (size as f64).powi(2), "the scores' eigenvectors")?;
    let mut gram = Mat::zeros(size, size);
    for start in (0..a.nrows()).step_by(BAND) {
        let band = a.subrows(start, BAND.min(a.nrows() - start));
        matmul(&mut gram, Accum::Add, band.transpose(), band, 1.0, Par::Seq);
        run.check()?;
    }
    let eigen = gram
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| Error::Data("the eigenvectors behind the scores did not converge".into()))?;
    Ok(Mat::from_fn(
        size,
        COMPONENTS,
        |row, col| if col < size { eigen.U()[(row, size - 1 - col)] } else { 0.0 },
    ))
}

fn product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(&mut product, Accum::Replace, a, b, 1.0, Par::Seq);
    product
}

fn as_faer(view: View<'_>) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(view.as_slice(), view.rows(), view.cols())
}

fn from_faer(scores: Mat<f64>) -> Matrix {
    let mut matrix = Matrix::filled(scores.nrows(), scores.ncols(), 0.0);
    for (cell, value) in matrix.as_mut_slice().iter_mut().zip(scores.row_iter().flat_map(|row| row.iter())) {
        *cell = *value;
    }
    matrix
}
