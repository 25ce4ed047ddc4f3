//! Weighted least squares for one feature at a time.
//!
//! The model has an intercept for each block of samples, and further columns of which the last is the contrast.
//! The blocks are absorbed: their weighted means are taken out of the cross-products, so a hundred subjects cost
//! no more than two. Gaussian elimination of what is left gives the rank, the contrast and the residual squares.

use crate::{Error, Result, View};

/// A column is taken for a combination of the earlier ones if they leave less than this share of its squares.
const DEPENDENT: f64 = 1e-10;

/// The design of a linear model.
#[derive(Debug, Clone)]
pub struct Model {
    /// The samples of each block.
    blocks: Vec<Vec<usize>>,
    /// For each sample, the columns that are not zero, with their values. Most columns are indicators.
    rows: Vec<Vec<(usize, f64)>>,
    columns: usize,
}

/// What one fit found.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    /// NaN if the samples with weight do not determine it.
    pub contrast: f64,
    /// The inverse of its variance, if the weights are inverse variances. 0 if it is not determined.
    pub precision: f64,
    /// The weighted sum of the squared residuals.
    pub squares: f64,
    /// The residual degrees of freedom.
    pub df: usize,
}

impl Model {
    /// `blocks` has a code for each sample. `columns` is samples x columns, and the last is the contrast.
    pub fn new(blocks: &[usize], columns: View) -> Result<Self> {
        if blocks.len() != columns.rows() || blocks.iter().any(|&code| code >= blocks.len()) {
            return Err(Error::Data("the model needs a block and a row for each sample".into()));
        }
        let mut members = vec![vec![]; blocks.len()];
        blocks.iter().enumerate().for_each(|(sample, &code)| members[code].push(sample));
        members.retain(|samples| !samples.is_empty());
        let sparse = |row: &[f64]| row.iter().copied().enumerate().filter(|&(_, x)| x != 0.0).collect();
        Ok(Self { blocks: members, rows: columns.iter_rows().map(sparse).collect(), columns: columns.cols() })
    }

    pub(super) fn samples(&self) -> usize {
        self.rows.len()
    }

    /// Whether a complete feature determines the contrast, and the residual degrees of freedom that it has.
    pub fn capacity(&self) -> (bool, usize) {
        let ones = vec![1.0; self.samples()];
        let fit = Solver::new(self).fit(&ones, &ones);
        (fit.precision > 0.0, fit.df)
    }
}

/// A model with the room to fit it.
pub(super) struct Solver<'a> {
    model: &'a Model,
    /// The upper triangle of the cross-products of the columns and, last, the response.
    products: Vec<f64>,
    /// Each column's squares before anything was taken out.
    squares: Vec<f64>,
    /// One block's weighted sums.
    sums: Vec<f64>,
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Model) -> Self {
        let size = model.columns + 1;
        Self { model, products: vec![0.0; size * size], squares: vec![0.0; size], sums: vec![0.0; size] }
    }

    /// Samples of weight 0 are left out, and their response may be NaN.
    pub fn fit(&mut self, response: &[f64], weights: &[f64]) -> Fit {
        let (last, size) = (self.model.columns, self.model.columns + 1);
        let mut df = self.cross_products(response, weights);
        let (mut contrast, mut precision) = (f64::NAN, 0.0);
        for column in 0..last {
            let (pivot_row, below) = self.products[column * size..].split_at_mut(size);
            let pivot = pivot_row[column];
            if pivot <= DEPENDENT * self.squares[column] {
                continue;
            }
            df = df.saturating_sub(1);
            if column + 1 == last {
                (contrast, precision) = (pivot_row[last] / pivot, pivot);
            }
            for (row, later) in below.chunks_exact_mut(size).zip(column + 1..) {
                subtract(&mut row[later..], pivot_row[later] / pivot, &pivot_row[later..]);
            }
        }
        let left = self.products[size * size - 1];
        let squares = if left > DEPENDENT * self.squares[last] { left } else { 0.0 };
        Fit { contrast, precision, squares, df }
    }

    /// Turns the weights of the last fit into each sample's coefficient in its contrast, which must be determined.
    pub fn contrast_coefficients(&mut self, weights: &mut [f64]) {
        let (last, size) = (self.model.columns, self.model.columns + 1);
        // The contrast's column of the inverse cross-products, by back-substitution.
        let inverse = &mut self.sums[..last];
        for column in (0..last).rev() {
            let row = &self.products[column * size..][..last];
            let later: f64 = (column + 1..last).map(|other| row[other] * inverse[other]).sum();
            let free = row[column] > DEPENDENT * self.squares[column];
            inverse[column] = if free { (f64::from(column + 1 == last) - later) / row[column] } else { 0.0 };
        }
        let along = |sample: usize| {
            self.model.rows[sample].iter().map(|&(column, x)| x * inverse[column]).sum::<f64>()
        };
        for block in &self.model.blocks {
            let total: f64 = block.iter().map(|&sample| weights[sample]).sum();
            if total > 0.0 {
                let mean = block.iter().map(|&sample| weights[sample] * along(sample)).sum::<f64>() / total;
                block.iter().for_each(|&sample| weights[sample] *= along(sample) - mean);
            }
        }
    }

    /// Fills `products` with the blocks' means taken out, and returns the degrees of freedom that those leave.
    fn cross_products(&mut self, response: &[f64], weights: &[f64]) -> usize {
        let (last, size) = (self.model.columns, self.model.columns + 1);
        self.products.fill(0.0);
        self.squares.fill(0.0);
        let mut df = 0;
        for block in &self.model.blocks {
            let mut samples = block.iter().copied().filter(|&sample| weights[sample] > 0.0).peekable();
            // The block's intercept takes up any origin, and a near one keeps the squares small.
            let Some(origin) = samples.peek().map(|&sample| response[sample]) else { continue };
            self.sums.fill(0.0);
            let (mut total, mut count, mut sum, mut squares) = (0.0, 0, 0.0, 0.0);
            for sample in samples {
                let (weight, y, row) = (weights[sample], response[sample] - origin, &self.model.rows[sample]);
                for (place, &(column, x)) in row.iter().enumerate() {
                    let products = &mut self.products[column * size..][..size];
                    row[place..].iter().for_each(|&(other, z)| products[other] += weight * x * z);
                    products[last] += weight * x * y;
                    self.sums[column] += weight * x;
                    self.squares[column] += weight * x * x;
                }
                (total, count, sum, squares) =
                    (total + weight, count + 1, sum + weight * y, squares + weight * y * y);
            }
            self.sums[last] = sum;
            self.squares[last] += squares;
            self.products[size * size - 1] += squares;
            for (column, row) in self.products.chunks_exact_mut(size).enumerate() {
                subtract(&mut row[column..], self.sums[column] / total, &self.sums[column..]);
            }
            df += count - 1;
        }
        df
    }
}

fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * source);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Run;
    use crate::differential::projection::Basis;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn absorbing_blocks_equals_projecting_on_every_column(
            samples in 2..30usize, columns in 1..5usize, seed in any::<u64>()
        ) {
            let mut rng = Run::default().rng(&[seed]);
            let blocks: Vec<usize> = (0..samples).map(|_| rng.random_range(0..samples.div_ceil(3))).collect();
            let mut draw = |count: usize, zeros: f64| -> Vec<f64> {
                (0..count).map(|_| if rng.random_bool(zeros) { 0.0 } else { rng.random_range(0.5..2.0) }).collect()
            };
            let (x, weights, y) = (draw(samples * columns, 0.6), draw(samples, 0.3), draw(samples, 0.0));
            let model = Model::new(&blocks, View::new(&x, samples, columns).unwrap()).unwrap();
            let mut solver = Solver::new(&model);
            let fit = solver.fit(&y, &weights);

            let scaled = |value: &dyn Fn(usize) -> f64| (0..samples).map(|i| value(i) * weights[i].sqrt()).collect();
            let mut basis = Basis::default();
            (0..samples).for_each(|block| basis.extend(scaled(&|i| f64::from(blocks[i] == block))));
            (0..columns - 1).for_each(|column| basis.extend(scaled(&|i| x[i * columns + column])));
            let (contrast, rank) = (basis.residual(scaled(&|i| x[(i + 1) * columns - 1])), basis.rank());
            basis.extend(scaled(&|i| x[(i + 1) * columns - 1]));
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let precision = if basis.rank() > rank { dot(&contrast, &contrast) } else { 0.0 };
            let estimate = if precision > 0.0 { dot(&contrast, &scaled(&|i| y[i])) / precision } else { f64::NAN };
            let residual = basis.residual(scaled(&|i| y[i]));

            prop_assert_eq!(fit.df, weights.iter().filter(|&&weight| weight > 0.0).count() - basis.rank());
            let expected = [estimate, precision, dot(&residual, &residual)];
            assert_close(&[fit.contrast, fit.precision, fit.squares], &expected, 1e-6);
            if precision > 0.0 {
                let mut coefficients = weights.clone();
                solver.contrast_coefficients(&mut coefficients);
                assert_close(&coefficients, &scaled(&|i| contrast[i] / precision), 1e-6);
            }
        }
    }
}
