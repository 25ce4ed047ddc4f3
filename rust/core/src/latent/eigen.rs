//! The leading principal axes of a complete matrix.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use faer::{Mat, MatRef, Side};
use rand::RngExt as _;
use rayon::prelude::*;

use super::breakdown;
use super::linalg::{gram, product};
use crate::simd::slices::{add_scaled, dot};
use crate::{Result, Run};

/// An eigenvalue below this share of the largest is rounding noise.
const NOISE: f64 = 1e-13;
/// From this size on, a full decomposition takes too long to go without a look at the cancel flag.
const SLOW: usize = 700;

/// Eigenvalues, falling, and their eigenvectors as columns.
pub(super) struct Axes {
    pub values: Vec<f64>,
    pub vectors: Mat<f64>,
}

/// Up to `count` leading eigenpairs of `data' data`, without those whose eigenvalue is zero.
pub(super) fn principal_axes(data: MatRef<f64>, count: usize, run: &Run) -> Result<Axes> {
    let is_wide = data.ncols() > data.nrows();
    let square = gram(if is_wide { data.transpose() } else { data }, run)?;
    let Axes { mut values, vectors } = match lanczos(&square, count, run)? {
        Some(axes) => axes,
        None if square.nrows() < SLOW => decompose(&square, count).ok_or_else(breakdown)?,
        None => decompose_aside(square, count, run)?,
    };
    let floor = NOISE * values[0].max(0.0);
    values.retain(|&value| value > floor);
    let mut vectors = vectors.subcols(0, values.len()).to_owned();
    if is_wide {
        vectors = product(data.transpose(), vectors.as_ref(), run)?;
        for (index, value) in values.iter().enumerate() {
            let scale = value.sqrt().recip();
            vectors.col_as_slice_mut(index).iter_mut().for_each(|entry| *entry *= scale);
        }
    }
    Ok(Axes { values, vectors })
}

fn decompose(square: &Mat<f64>, count: usize) -> Option<Axes> {
    let (eigen, last) = (square.self_adjoint_eigen(Side::Lower).ok()?, square.nrows() - 1);
    Some(Axes {
        values: (0..count).map(|index| eigen.S()[last - index]).collect(),
        vectors: eigen.U().reverse_cols().subcols(0, count).to_owned(),
    })
}

/// faer cannot be interrupted, so it works on a thread of its own, which a cancelled run leaves to finish alone.
fn decompose_aside(square: Mat<f64>, count: usize, run: &Run) -> Result<Axes> {
    let (square, (sender, receiver)) = (std::sync::Arc::new(square), mpsc::channel());
    let shared = square.clone();
    if std::thread::Builder::new().spawn(move || _ = sender.send(decompose(&shared, count))).is_err() {
        return decompose(&square, count).ok_or_else(breakdown);
    }
    loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Err(RecvTimeoutError::Timeout) => run.check()?,
            outcome => return outcome.ok().flatten().ok_or_else(breakdown),
        }
    }
}

/// Lanczos iteration with full reorthogonalisation. None where a full decomposition is cheaper, or safer:
/// a basis that ends early may have missed the copies of a repeated eigenvalue.
fn lanczos(square: &Mat<f64>, count: usize, run: &Run) -> Result<Option<Axes>> {
    let size = square.nrows();
    if size < 80 + 10 * count {
        return Ok(None);
    }
    let mut rng = Run::default().rng(&[]);
    let mut next: Vec<f64> = (0..size).map(|_| rng.random_range(-1.0..1.0)).collect();
    let (mut basis, mut diagonal, mut norms) = (vec![], vec![], vec![dot(&next, &next).sqrt()]);
    let mut next_test = 2 * count + 8;
    for length in 1..=size / 2 {
        run.check()?;
        basis.extend(next.iter().map(|value| value / norms[length - 1]));
        let (simd, last) = (run.simd(), &basis[(length - 1) * size..]);
        next.par_iter_mut().enumerate().with_min_len((1 << 17) / size + 1).for_each(|(index, entry)| {
            *entry = simd.vectorize(
                #[inline(always)]
                || dot(square.col_as_slice(index), last),
            );
        });
        diagonal.push(dot(&next, last));
        simd.vectorize(
            #[inline(always)]
            || {
                for vector in basis.chunks_exact(size).chain(basis.chunks_exact(size)) {
                    let overlap = dot(&next, vector);
                    add_scaled(&mut next, -overlap, vector);
                }
            },
        );
        norms.push(dot(&next, &next).sqrt());
        if norms[length] <= 1e-9 * diagonal.iter().copied().fold(0.0, f64::max) {
            return Ok(None);
        }
        if length == next_test {
            next_test += length / 3;
            let entry = |row, col| {
                if row == col {
                    diagonal[row]
                } else if row == col + 1 {
                    norms[row]
                } else {
                    0.0
                }
            };
            let Some(Axes { values, vectors }) = decompose(&Mat::from_fn(length, length, entry), count)
            else {
                break;
            };
            if (0..count)
                .all(|index| (norms[length] * vectors[(length - 1, index)]).abs() <= 1e-12 * values[index])
            {
                let basis = MatRef::from_column_major_slice(&basis, size, length);
                return Ok(Some(Axes { values, vectors: product(basis, vectors.as_ref(), run)? }));
            }
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::latent::linalg::as_faer;
    use crate::testing::{assert_close, table};

    #[test]
    fn every_route_gives_the_axes_of_the_full_decomposition() {
        let run = Run::default();
        for (rows, cols) in [(200, 150), (150, 200), (9, 30), (30, 9)] {
            let data = table(rows, cols, 0.0, 5);
            let square = gram(as_faer(data.view()), &run).unwrap();
            assert_eq!(lanczos(&square, 4, &run).unwrap().is_some(), cols >= 150);
            let actual = principal_axes(as_faer(data.view()), 4, &run).unwrap();
            let expected = decompose_aside(square, 4, &run).unwrap();
            assert_close(&actual.values, &expected.values, 1e-9);
            let projection = |axes: &Axes| &axes.vectors * axes.vectors.transpose();
            assert!((projection(&actual) - projection(&expected)).norm_max() < 1e-9);
        }
    }

    #[test]
    fn repeated_eigenvalues_are_all_found_and_zeros_are_dropped() {
        let data = Mat::from_fn(150, 150, |row, col| f64::from(row / 50 == col / 50));
        assert_close(&principal_axes(data.as_ref(), 5, &Run::default()).unwrap().values, &[2500.0; 3], 1e-12);
    }
}
