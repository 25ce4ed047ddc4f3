//! Filling gaps with draws from one normal distribution per feature or sample.

use super::Lines;
use crate::normal::Truncated;
use crate::run::Generator;
use crate::substitute::lines::{fill_lines, fill_rows};
use crate::{Along, Error, Imputed, Matrix, Result, Run, View};

/// Draws from `normals`, one for each of the `lines`.
pub(super) fn draw(table: View, lines: &Lines, normals: &[Truncated], run: &Run) -> Result<Matrix> {
    // A feature's generator is keyed by its rank among the features that are as empty as it is,
    // and empty samples draw last: empty lines change no other draw.
    let mut ranks = [0, 0];
    let key = |&count: &usize| {
        let empty = usize::from(count == 0);
        ranks[empty] += 1;
        [empty as u64, ranks[empty]]
    };
    let keys: Vec<[u64; 2]> = lines.survey.per_feature.iter().map(key).collect();
    let per_sample = &lines.survey.per_sample;
    let passes: &[bool] = if per_sample.contains(&0) { &[false, true] } else { &[false] };
    fill_rows(table, run, |feature, row, gaps| {
        let mut rng = run.rng(&keys[feature]);
        for &empty in passes {
            for &gap in gaps.iter().filter(|&&gap| (per_sample[gap] == 0) == empty) {
                row[gap] = normals[if lines.along == Along::Features { feature } else { gap }].draw(&mut rng);
            }
        }
    })
}

/// One normal distribution for each feature or for each sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normals<'a> {
    /// Which of the two.
    pub along: Along,
    /// The means.
    pub mean: &'a [f64],
    /// The standard deviations.
    pub sd: &'a [f64],
    /// Where each is cut off above; infinity for no cut.
    pub upper: &'a [f64],
}

/// Fills gaps with draws from distributions that were fitted before.
///
/// The draws of a sample depend on the seed and its own values, not on its position or on the other samples.
pub fn draw_new_samples(table: View, normals: &Normals, run: &Run) -> Result<Imputed> {
    let Normals { along, mean, sd, upper } = *normals;
    let count = if along == Along::Features { table.rows() } else { table.cols() };
    if [mean.len(), sd.len(), upper.len()] != [count; 3] {
        return Err(Error::Data(format!("each of the {count} {}s needs one distribution", along.noun())));
    }
    let normals: Vec<_> = (0..count).map(|line| Truncated::new(mean[line], sd[line], upper[line])).collect();
    let filled = fill_lines(table, Along::Samples, run, |sample, values, gaps| {
        let mut rng = rng_of_sample(values, run);
        for &gap in gaps {
            values[gap] = normals[if along == Along::Features { gap } else { sample }].draw(&mut rng);
        }
    })?;
    Ok(Imputed::new(filled))
}

/// A generator keyed by a sample's own values.
pub(super) fn rng_of_sample(values: &[f64], run: &Run) -> Generator {
    // NaNs differ in their bits, and so do the two zeros.
    let bits = |value: &f64| if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() };
    run.rng(&values.iter().map(bits).collect::<Vec<_>>())
}
