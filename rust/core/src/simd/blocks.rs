//! A float64 matrix whose rows are padded to blocks that fill several vector registers.
//!
//! Its loops have no remainders, and nothing is fused or reordered. They gain from being called inside
//! `Simd::vectorize`.

use std::ops::{Index, IndexMut};

const WIDTH: usize = 32;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block([f64; WIDTH]);

#[derive(Default)]
pub(crate) struct Blocks {
    cells: Vec<Block>,
    /// The blocks of one row.
    stride: usize,
}

impl Blocks {
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let stride = cols.div_ceil(WIDTH);
        Self { cells: vec![Block([0.0; WIDTH]); rows * stride], stride }
    }

    /// The columns that there is room for.
    pub fn cols(&self) -> usize {
        self.stride * WIDTH
    }

    /// A larger copy, with zeros in the new cells.
    pub fn grown(&self, rows: usize, cols: usize) -> Self {
        let mut grown = Self::zeros(rows, cols);
        for (to, from) in grown.cells.chunks_mut(grown.stride).zip(self.cells.chunks(self.stride.max(1))) {
            to[..self.stride].copy_from_slice(from);
        }
        grown
    }

    /// Sets `sum` to the sum of the first rows, each times its factor, up to `length`.
    #[inline(always)]
    pub fn multiply(&self, factors: &[f64], length: usize, sum: &mut Vec<f64>) {
        sum.clear();
        for block in 0..length.div_ceil(WIDTH) {
            let mut sums = [0.0; WIDTH];
            for (row, factor) in factors.iter().enumerate() {
                let cells = &self.cells[row * self.stride + block].0;
                sums = std::array::from_fn(|lane| sums[lane] + factor * cells[lane]);
            }
            // An opaque copy, or the sums would be kept in memory throughout.
            sum.extend_from_slice(&std::hint::black_box(sums));
        }
        sum.truncate(length);
    }

    /// Adds `factor` v v' to the top left corner.
    #[inline(always)]
    pub fn add_square(&mut self, factor: f64, vector: &[f64]) {
        for (block, part) in vector.chunks(WIDTH).enumerate() {
            let mut padded = [0.0; WIDTH];
            padded[..part.len()].copy_from_slice(part);
            for (row, value) in vector.iter().enumerate() {
                let (cells, factor) = (&mut self.cells[row * self.stride + block].0, factor * value);
                for lane in 0..WIDTH {
                    cells[lane] += factor * padded[lane];
                }
            }
        }
    }
}

impl Index<(usize, usize)> for Blocks {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, col): (usize, usize)) -> &f64 {
        &self.cells[row * self.stride + col / WIDTH].0[col % WIDTH]
    }
}

impl IndexMut<(usize, usize)> for Blocks {
    #[inline(always)]
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut f64 {
        &mut self.cells[row * self.stride + col / WIDTH].0[col % WIDTH]
    }
}
