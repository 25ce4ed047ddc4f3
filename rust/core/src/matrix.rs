//! Row-major float64 matrices, owned and borrowed, with NaN for missing values.

use rayon::prelude::*;

use crate::{Error, Result};

/// A direction in a features x samples table: R's `MARGIN` 1 or 2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Along {
    /// The rows.
    Features,
    /// The columns.
    Samples,
}

impl Along {
    /// "feature" or "sample".
    pub fn noun(self) -> &'static str {
        match self {
            Self::Features => "feature",
            Self::Samples => "sample",
        }
    }

    /// The other direction.
    pub fn across(self) -> Self {
        match self {
            Self::Features => Self::Samples,
            Self::Samples => Self::Features,
        }
    }

    /// A copy of `table` whose rows are the lines of this direction.
    pub(crate) fn orient(self, table: View) -> Matrix {
        match self {
            Self::Features => table.to_matrix(),
            Self::Samples => table.transposed(),
        }
    }

    /// Undoes [`Self::orient`].
    pub(crate) fn restore(self, lines: Matrix) -> Matrix {
        match self {
            Self::Features => lines,
            Self::Samples => lines.view().transposed(),
        }
    }
}

/// A borrowed matrix of at least one row and one column.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct View<'a> {
    data: &'a [f64],
    cols: usize,
}

impl<'a> View<'a> {
    /// Views row-major `data` as `rows` x `cols`.
    pub fn new(data: &'a [f64], rows: usize, cols: usize) -> Result<Self> {
        if rows == 0 || cols == 0 || rows.checked_mul(cols) != Some(data.len()) {
            return Err(Error::Data(format!("{} values do not make a table of {rows} x {cols}", data.len())));
        }
        Ok(Self { data, cols })
    }

    /// The number of rows.
    #[inline]
    pub fn rows(self) -> usize {
        self.data.len() / self.cols
    }

    /// The number of columns.
    #[inline]
    pub fn cols(self) -> usize {
        self.cols
    }

    /// All values, row after row.
    #[inline]
    pub fn as_slice(self) -> &'a [f64] {
        self.data
    }

    /// One row.
    #[inline]
    pub fn row(self, row: usize) -> &'a [f64] {
        &self.data[row * self.cols..][..self.cols]
    }

    /// One value.
    #[inline]
    pub fn at(self, row: usize, col: usize) -> f64 {
        self.row(row)[col]
    }

    pub(crate) fn iter_rows(self) -> std::slice::ChunksExact<'a, f64> {
        self.data.chunks_exact(self.cols)
    }

    pub(crate) fn par_rows(self) -> rayon::slice::ChunksExact<'a, f64> {
        self.data.par_chunks_exact(self.cols)
    }

    /// An owned copy.
    pub fn to_matrix(self) -> Matrix {
        // In parallel, because the page faults of a fresh allocation cost more than the copy.
        let mut data = vec![0.0; self.data.len()];
        data.par_chunks_mut(1 << 16).zip(self.data.par_chunks(1 << 16)).for_each(|(to, from)| {
            to.copy_from_slice(from);
        });
        Matrix { data, cols: self.cols }
    }

    /// An owned copy with rows and columns swapped.
    pub fn transposed(self) -> Matrix {
        const BAND: usize = 8; // one cache line of the source
        let rows = self.rows();
        let mut data = vec![0.0; self.data.len()];
        data.par_chunks_mut(BAND * rows).enumerate().for_each(|(band, out)| {
            let width = out.len() / rows;
            for (row, values) in self.iter_rows().enumerate() {
                for (offset, &value) in values[band * BAND..][..width].iter().enumerate() {
                    out[offset * rows + row] = value;
                }
            }
        });
        Matrix { data, cols: rows }
    }
}

/// An owned matrix of at least one row and one column.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    data: Vec<f64>,
    cols: usize,
}

impl Matrix {
    /// Takes row-major `data` as `rows` x `cols`.
    pub fn new(data: Vec<f64>, rows: usize, cols: usize) -> Result<Self> {
        View::new(&data, rows, cols)?;
        Ok(Self { data, cols })
    }

    pub(crate) fn filled(rows: usize, cols: usize, value: f64) -> Self {
        Self { data: vec![value; rows * cols], cols }
    }

    /// Borrows the matrix.
    #[inline]
    pub fn view(&self) -> View<'_> {
        View { data: &self.data, cols: self.cols }
    }

    /// All values, row after row.
    pub fn into_vec(self) -> Vec<f64> {
        self.data
    }

    #[inline]
    pub(crate) fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.data
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.cols..][..self.cols]
    }

    pub(crate) fn par_rows_mut(&mut self) -> rayon::slice::ChunksExactMut<'_, f64> {
        self.data.par_chunks_exact_mut(self.cols)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn transposing_swaps_the_indices(table in tables(1..30, 1..30)) {
            let (table, swapped) = (table.view(), table.view().transposed());
            for row in 0..table.rows() {
                for col in 0..table.cols() {
                    assert_eq!(table.at(row, col).to_bits(), swapped.view().at(col, row).to_bits());
                }
            }
        }
    }

    #[test]
    fn a_wrong_shape_is_refused() {
        assert!(View::new(&[1.0, 2.0, 3.0], 2, 2).is_err());
        assert!(View::new(&[], 0, 3).is_err());
    }
}
