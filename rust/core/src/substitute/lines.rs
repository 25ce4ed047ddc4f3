//! The two passes of every method that treats each feature or sample on its own: summarise, then fill.

use rayon::prelude::*;

use crate::{Along, Matrix, Result, Run, View};

/// The cells that one task handles between two looks at the cancel flag.
const TASK_CELLS: usize = 1 << 14;
/// The samples gathered in one sweep over the table: a cache line of each row.
const BAND: usize = 8;

/// Calls `summary` with the observed values of each line, in order. It may reorder them.
pub(crate) fn summarise<T: Send>(
    table: View,
    along: Along,
    run: &Run,
    summary: impl Fn(&mut [f64]) -> T + Sync,
) -> Result<Vec<T>> {
    let (rows, cols) = (table.rows(), table.cols());
    let (lines, length, per_task) = match along {
        Along::Features => (rows, cols, TASK_CELLS.div_ceil(cols)),
        Along::Samples => (cols, rows, BAND.min(cols.div_ceil(2))),
    };
    let steps = run.steps(lines);
    let task = |buffer: &mut Vec<f64>, first: usize| {
        let width = per_task.min(lines - first);
        steps.advance(width)?;
        // Each value is written, and then kept unless it is a gap: no branch to mispredict.
        Ok(if along == Along::Features {
            buffer.resize(length, 0.0);
            let of_row = |row: usize| {
                let mut end = 0;
                for &value in table.row(row) {
                    buffer[end] = value;
                    end += usize::from(!value.is_nan());
                }
                summary(&mut buffer[..end])
            };
            (first..first + width).map(of_row).collect()
        } else {
            buffer.resize(per_task * length, 0.0);
            let mut ends: [usize; BAND] = std::array::from_fn(|line| line * length);
            for row in table.iter_rows() {
                for (end, &value) in ends.iter_mut().zip(&row[first..first + width]) {
                    buffer[*end] = value;
                    *end += usize::from(!value.is_nan());
                }
            }
            (0..width).map(|line| summary(&mut buffer[line * length..ends[line]])).collect()
        })
    };
    let tasks = (0..lines).into_par_iter().step_by(per_task).map_init(Vec::new, task);
    Ok(tasks.collect::<Result<Vec<Vec<T>>>>()?.into_iter().flatten().collect())
}

/// Copies `table`, and calls `fill` with the index, the copy and the gaps of each incomplete row.
pub(crate) fn fill_rows(
    table: View,
    run: &Run,
    fill: impl Fn(usize, &mut [f64], &[usize]) + Sync,
) -> Result<Matrix> {
    let cols = table.cols();
    let (per_task, steps) = (TASK_CELLS.div_ceil(cols), run.steps(table.rows()));
    let mut filled = Matrix::filled(table.rows(), cols, 0.0);
    let tasks = filled.as_mut_slice().par_chunks_mut(per_task * cols).enumerate();
    tasks.try_for_each_init(Vec::new, |gaps, (task, rows)| {
        for (index, row) in (task * per_task..).zip(rows.chunks_exact_mut(cols)) {
            row.copy_from_slice(table.row(index));
            let gaps = find_gaps(row, gaps);
            if !gaps.is_empty() {
                fill(index, row, gaps);
            }
        }
        steps.advance(rows.len() / cols)
    })?;
    Ok(filled)
}

/// As [`fill_rows`], for the lines of either direction.
pub(crate) fn fill_lines(
    table: View,
    along: Along,
    run: &Run,
    fill: impl Fn(usize, &mut [f64], &[usize]) + Sync,
) -> Result<Matrix> {
    match along {
        Along::Features => fill_rows(table, run, fill),
        Along::Samples => fill_rows(table.transposed().view(), run, fill).map(|lines| along.restore(lines)),
    }
}

/// The positions of the gaps of `line`, stored in `buffer`.
pub(crate) fn find_gaps<'a>(line: &[f64], buffer: &'a mut Vec<usize>) -> &'a [usize] {
    buffer.resize(line.len(), 0);
    let mut end = 0;
    for (position, value) in line.iter().enumerate() {
        buffer[end] = position;
        end += usize::from(value.is_nan());
    }
    &buffer[..end]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::observed;
    use crate::testing::{seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(48))]
        #[test]
        fn each_line_gets_its_observed_values_in_order(table in tables(1..400, 1..70)) {
            for along in [Along::Features, Along::Samples] {
                let lines = along.orient(table.view());
                let expected: Vec<Vec<f64>> = lines.view().iter_rows().map(|line| observed(line).collect()).collect();
                assert_eq!(summarise(table.view(), along, &Run::default(), |line| line.to_vec()).unwrap(), expected);
            }
        }
    }
}
