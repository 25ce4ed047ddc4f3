//! Least squares on a few long columns, by Gram-Schmidt.

/// A column adds nothing if the earlier ones leave less than this share of its length.
const DEPENDENT: f64 = 1e-7;

/// Orthonormal columns.
#[derive(Default)]
pub(super) struct Basis(Vec<Vec<f64>>);

impl Basis {
    /// Adds a column, unless the others span it.
    pub fn extend(&mut self, column: Vec<f64>) {
        let before = length(&column);
        let rest = self.residual(column);
        let after = length(&rest);
        if after > DEPENDENT * before {
            self.0.push(rest.into_iter().map(|value| value / after).collect());
        }
    }

    /// What the columns leave of `values`.
    pub fn residual(&self, mut values: Vec<f64>) -> Vec<f64> {
        for column in &self.0 {
            let overlap: f64 = column.iter().zip(&values).map(|(a, b)| a * b).sum();
            values.iter_mut().zip(column).for_each(|(value, along)| *value -= overlap * along);
        }
        values
    }

    pub fn rank(&self) -> usize {
        self.0.len()
    }
}

fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}
