//! The complete features that `seq_knn`, `imp_seq` and `lls` start from, and the order of the others.

use crate::stats::{Moments, zero_if_nan};
use crate::survey::Survey;
use crate::{Imputed, Matrix, View};

/// The published methods stop below this many complete features.
const LEAST_COMPLETE: usize = 2;
/// Without them, one feature in this many is completed, so that the others find near ones among these.
const FEATURES_PER_MEMBER: usize = 10;

pub(crate) struct Pool {
    /// The table, in which every member is complete.
    pub values: Matrix,
    /// All features by their number of gaps, ties in input order. The members come first.
    pub order: Vec<usize>,
    /// The number of members.
    pub size: usize,
    /// The gaps that the members had.
    pub fallbacks: usize,
}

impl Pool {
    /// If features must be completed, they are at least `wanted`, as long as that leaves half the table to the method.
    pub fn of(table: View, survey: &Survey, wanted: usize) -> Self {
        let (rows, gaps) = (table.rows(), |row: usize| table.cols() - survey.per_feature[row]);
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by_key(|&row| gaps(row));
        let (mut values, mut size) = (table.to_matrix(), order.partition_point(|&row| gaps(row) == 0));
        if size < LEAST_COMPLETE {
            size = (rows / FEATURES_PER_MEMBER).max(wanted).min(rows / 2).max(LEAST_COMPLETE).min(rows);
            complete(&mut values, &order[..size]);
        }
        Self { values, fallbacks: order[..size].iter().map(|&row| gaps(row)).sum(), order, size }
    }

    pub fn members(&self) -> &[usize] {
        &self.order[..self.size]
    }

    pub fn others(&self) -> &[usize] {
        &self.order[self.size..]
    }

    /// Counts the cells that were filled to have a pool at all.
    pub fn note(&self, imputed: Imputed) -> Imputed {
        let fate = format!(
            "got the feature's mean plus the sample's offset: under {LEAST_COMPLETE} features were complete, so the \
             fullest {} were completed to start from",
            self.size
        );
        imputed.noting(self.fallbacks, "cell", &fate)
    }
}

/// Fills each gap of `rows` with its row's mean, plus the mean deviation of these rows in its column.
fn complete(values: &mut Matrix, rows: &[usize]) {
    let means: Vec<f64> = rows.iter().map(|&row| Moments::of(values.view().row(row)).mean).collect();
    let mut offsets = vec![(0.0, 0usize); values.view().cols()];
    for (&row, mean) in rows.iter().zip(&means) {
        for ((sum, count), value) in offsets.iter_mut().zip(values.view().row(row)) {
            *sum += zero_if_nan(value - mean);
            *count += usize::from(!value.is_nan());
        }
    }
    for (&row, mean) in rows.iter().zip(&means) {
        for (value, &(sum, count)) in values.row_mut(row).iter_mut().zip(&offsets) {
            if value.is_nan() {
                *value = mean + sum / count.max(1) as f64;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GAP: f64 = f64::NAN;

    fn pool(values: &[f64]) -> Pool {
        let table = View::new(values, values.len() / 3, 3).unwrap();
        Pool::of(table, &Survey::of(table), 10)
    }

    #[test]
    fn two_complete_features_are_enough() {
        let pool = pool(&[GAP, GAP, 1.0, 1.0, 2.0, 3.0, GAP, 5.0, 6.0, 7.0, 8.0, 9.0, 1.0, GAP, 2.0]);
        assert_eq!((pool.members(), pool.others(), pool.fallbacks), (&[1, 3][..], &[2, 4, 0][..], 0));
    }

    #[test]
    fn with_fewer_the_fullest_are_completed() {
        let pool = pool(&[GAP, GAP, 1.0, 1.0, 2.0, 3.0, GAP, 5.0, 7.0]);
        assert_eq!((pool.members(), pool.fallbacks), (&[1, 2][..], 1));
        assert_eq!(pool.values.view().row(2), [5.0, 5.0, 7.0]);
    }
}
