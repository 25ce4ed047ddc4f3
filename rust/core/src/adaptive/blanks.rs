//! Samples without material. The model never sees them, and their gaps lie below the limit.

use rand::RngExt as _;
use rand_distr::StandardNormal;

use super::fills::Absence;
use super::report::Findings;
use super::{AdaptiveOptions, Design, fill};
use crate::stats::{Moments, observed};
use crate::{Matrix, Result, Run, View};

fn pick<T: Copy>(all: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| all[place]).collect()
}

/// `values` at `places`, among NaN.
fn spread(values: &[f64], places: &[usize], length: usize) -> Vec<f64> {
    let mut all = vec![f64::NAN; length];
    places.iter().zip(values).for_each(|(&place, &value)| all[place] = value);
    all
}

/// Fills the samples with material from each other. A feature that only blanks have is absent from all of them.
pub fn fill_apart(
    table: View,
    blanks: &[bool],
    options: &AdaptiveOptions,
    design: &Design,
    run: &Run,
) -> Result<Findings> {
    let cols: Vec<usize> = (0..table.cols()).filter(|&col| !blanks[col]).collect();
    let rows: Vec<usize> =
        (0..table.rows()).filter(|&row| cols.iter().any(|&col| !table.at(row, col).is_nan())).collect();
    let material = rows.iter().flat_map(|&row| pick(table.row(row), &cols)).collect();
    let material = Matrix::new(material, rows.len(), cols.len())?;
    let [groups, batches] =
        [options.groups, design.batches].map(|labels| labels.map(|labels| pick(labels, &cols)));
    let parents = design.parents.map(|parents| pick(parents, &rows));
    let lod = options.lod.map(|lod| if lod.len() == 1 { lod.to_vec() } else { pick(lod, &rows) });
    let inner = fill(
        material.view(),
        &AdaptiveOptions { lod: lod.as_deref(), groups: groups.as_deref(), draws: options.draws },
        &Design { batches: batches.as_deref(), blanks: None, parents: parents.as_deref() },
        run,
    )?;

    let absence = Absence::of(observed(material.view().as_slice()).collect(), 0.0);
    let widen = |matrix: Matrix| {
        let mut all = Matrix::filled(table.rows(), table.cols(), f64::NAN);
        for (&row, values) in rows.iter().zip(matrix.view().iter_rows()) {
            all.row_mut(row).copy_from_slice(&spread(values, &cols, table.cols()));
        }
        all
    };
    let mut found = Findings {
        values: widen(inner.values),
        sd: widen(inner.sd),
        below: widen(inner.below),
        feature_limits: spread(&inner.feature_limits, &rows, table.rows()),
        sample_rates: spread(&inner.sample_rates, &cols, table.cols()),
        draws: vec![vec![]; options.draws],
        ..inner
    };
    found.blocks.unlabelled.iter_mut().for_each(|block| block.samples = pick(&cols, &block.samples));
    let mut inner_draws: Vec<_> = inner.draws.into_iter().map(Vec::into_iter).collect();
    for (row, given) in table.iter_rows().enumerate() {
        run.check()?;
        let known_limit = options.lod.map_or(f64::NAN, |lod| lod[row % lod.len()]);
        let (mean, sd) = absence.moments(Moments::of(given).min, known_limit);
        let mut rng = run.rng(&[row as u64, 2]);
        for (col, &value) in given.iter().enumerate() {
            if !value.is_nan() {
                found.values.row_mut(row)[col] = value;
            } else if found.values.row_mut(row)[col].is_nan() {
                (found.values.row_mut(row)[col], found.sd.row_mut(row)[col]) = (mean, sd);
                found.below.row_mut(row)[col] = 1.0;
                found
                    .draws
                    .iter_mut()
                    .for_each(|draw| draw.push(mean + sd * rng.sample::<f64, _>(StandardNormal)));
                found.gaps_in_blanks += usize::from(blanks[col]);
            } else {
                found
                    .draws
                    .iter_mut()
                    .zip(&mut inner_draws)
                    .for_each(|(draw, inner)| draw.extend(inner.next()));
            }
        }
    }
    found.only_in_blanks = table.rows() - rows.len();
    Ok(found)
}
