//! KNN-EU, KNN-CR and KNN-TN (Shah et al. 2017).
//!
//! Each gap has its own neighbours: the k nearest rows that have a value in its column. With weights
//! w proportional to 1 / distance, the fill is mean + sd Σ w sign(r) (x - mean') / sd', where the primes
//! mark the neighbour. KNN-EU takes mean 0, sd 1 and sign 1; KNN-CR the sample moments; KNN-TN those of
//! a normal truncated at the detection limit.

use rayon::prelude::*;

use super::layout::Layout;
use super::ranked::Ranked;
use super::truncated::{self, Normal};
use super::weights::WeightedMean;
use super::{KnnOptions, Metric};
use crate::error::require;
use crate::stats::Moments;
use crate::{Along, Detail, Imputed, Result, Run, View};

/// A pair this close to |r| = 1 would take all the weight, and is no candidate.
const PERFECT: f64 = 1e-12;

/// The detection limit of [`knn_tn`].
#[derive(Debug, Clone, Copy)]
pub struct Truncation<'a> {
    /// One limit for the table, or one per feature. None, or NaN, stands for the table's smallest value.
    pub lod: &'a [f64],
    /// The largest (lod - mean) / sd that a fit may have.
    pub bound: f64,
}

impl Default for Truncation<'_> {
    fn default() -> Self {
        Self { lod: &[], bound: 0.5 }
    }
}

/// Neighbours by root mean squared difference, on the values as they are.
pub fn knn_eu(table: View, options: &KnnOptions, run: &Run) -> Result<Imputed> {
    let layout = Layout::new(table, options)?;
    let unscaled = vec![Normal { mean: 0.0, sd: 1.0 }; layout.compared().rows()];
    fill(&layout, Metric::Euclidean, &unscaled, options, run)
}

/// Neighbours by correlation, standardised by their sample moments. Details: `mean`, `sd`.
pub fn knn_cr(table: View, options: &KnnOptions, run: &Run) -> Result<Imputed> {
    let layout = Layout::new(table, options)?;
    let scales: Vec<_> = layout.compared().par_rows().map(|row| sample_moments(&Moments::of(row))).collect();
    fill(&layout, Metric::Correlation, &scales, options, run)
}

/// Neighbours by correlation, standardised by a truncated normal near the limit. Details: `mean`, `sd`, `lod`.
pub fn knn_tn(table: View, options: &KnnOptions, truncation: &Truncation, run: &Run) -> Result<Imputed> {
    let Truncation { lod, bound } = *truncation;
    truncated::require_bound(bound)?;
    let per_feature = options.along == Along::Features && lod.len() == table.rows();
    require(
        lod.len() <= 1 || per_feature,
        "lod",
        "one value, or along features one per feature",
        format!("{} values", lod.len()),
    )?;
    require(!lod.iter().any(|limit| limit.is_infinite()), "lod", "finite", "infinity")?;
    let layout = Layout::new(table, options)?;
    let estimate = |(index, row): (usize, &[f64])| {
        let moments = Moments::of(row);
        let given = lod.get(if per_feature { index } else { 0 }).copied().filter(|limit| !limit.is_nan());
        let stated = given.unwrap_or(layout.survey.min);
        let limit = stated.min(moments.min);
        let near_limit = moments.mean <= limit + 3.0 * moments.sd() && 4 * moments.count > row.len();
        let fitted = near_limit.then(|| truncated::fit(&moments, limit, bound)).flatten();
        (fitted.unwrap_or_else(|| sample_moments(&moments)), (limit, limit < stated))
    };
    let (scales, (limits, lowered)): (Vec<_>, (Vec<_>, Vec<_>)) =
        layout.compared().par_rows().enumerate().map(estimate).unzip();
    let lowered = lowered.iter().filter(|&&lowered| lowered).count();
    Ok(fill(&layout, Metric::Correlation, &scales, options, run)?
        .with("lod", Detail::Per(options.along, limits[layout.targets()].to_vec()))
        .noting(lowered, options.along.noun(), "had a value below lod, which was taken as the limit instead"))
}

fn sample_moments(moments: &Moments) -> Normal {
    Normal { mean: moments.mean, sd: moments.sd() }
}

fn fill(
    layout: &Layout,
    metric: Metric,
    scales: &[Normal],
    options: &KnnOptions,
    run: &Run,
) -> Result<Imputed> {
    let values = layout.values();
    let present = Presence::of(values);
    let fill_row = |row: usize, out: &mut [f64], ranked: &mut Ranked| {
        let mut open = present.gaps(row, out.len());
        let mut means = vec![WeightedMean::default(); out.len()];
        while open.iter().any(|&word| word != 0) {
            let Some(neighbour) = ranked.next(|other| present.has_any(other, &open)) else { break };
            let Normal { mean, sd } = scales[neighbour.index];
            if metric == Metric::Correlation && (neighbour.distance <= PERFECT || sd == 0.0) {
                continue;
            }
            let (lent, factor) =
                (values.row(neighbour.index), if neighbour.correlation < 0.0 { -1.0 } else { 1.0 } / sd);
            for (word, (open, has)) in open.iter_mut().zip(present.row(neighbour.index)).enumerate() {
                for bit in set_bits(*open & has) {
                    let col = 64 * word + bit;
                    means[col].add(neighbour.distance, (lent[col] - mean) * factor);
                    *open &= !(u64::from(means[col].count == options.k) << bit);
                }
            }
        }
        let (mut fallbacks, mut own_mean) = (0, None);
        for (word, gaps) in present.gaps(row, out.len()).into_iter().enumerate() {
            for col in set_bits(gaps).map(|bit| 64 * word + bit) {
                out[col] =
                    means[col].get().map(|z| scales[row].mean + scales[row].sd * z).unwrap_or_else(|| {
                        fallbacks += 1;
                        match options.along {
                            Along::Features => {
                                *own_mean.get_or_insert_with(|| Moments::of(layout.learnt.row(row)).mean)
                            }
                            Along::Samples => Moments::of(layout.learnt.row(col)).mean,
                        }
                    });
            }
        }
        fallbacks
    };
    let (filled, fallbacks) = layout.fill(metric, layout.lenders().collect(), run, fill_row)?;
    let imputed =
        Imputed::new(filled).noting(fallbacks, "cell", "had no neighbour and got the feature's mean");
    let per_target = |part: fn(&Normal) -> f64| {
        Detail::Per(options.along, scales[layout.targets()].iter().map(part).collect())
    };
    Ok(match metric {
        Metric::Euclidean => imputed,
        Metric::Correlation => {
            imputed.with("mean", per_target(|scale| scale.mean)).with("sd", per_target(|scale| scale.sd))
        }
    })
}

/// One bit per cell, set where there is a value.
struct Presence {
    words: Vec<u64>,
    per_row: usize,
}

impl Presence {
    fn of(table: View) -> Self {
        let per_row = table.cols().div_ceil(64);
        let mut words = vec![0; table.rows() * per_row];
        words.par_chunks_mut(per_row).zip(table.par_rows()).with_min_len(64).for_each(|(words, row)| {
            for (word, values) in words.iter_mut().zip(row.chunks(64)) {
                *word = values.iter().rev().fold(0, |word, value| word << 1 | u64::from(!value.is_nan()));
            }
        });
        Self { words, per_row }
    }

    fn row(&self, row: usize) -> &[u64] {
        &self.words[row * self.per_row..][..self.per_row]
    }

    fn gaps(&self, row: usize, cols: usize) -> Vec<u64> {
        let mut gaps: Vec<u64> = self.row(row).iter().map(|word| !word).collect();
        gaps[self.per_row - 1] &= u64::MAX >> (64 * self.per_row - cols);
        gaps
    }

    #[inline]
    fn has_any(&self, row: usize, columns: &[u64]) -> bool {
        self.row(row).iter().zip(columns).any(|(has, wanted)| has & wanted != 0)
    }
}

fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::knn::twins::{naive_correlation, naive_rms, naive_weighted_mean};
    use crate::testing::{assert_close, seeded, tables};

    /// Cell by cell, as the paper describes it.
    fn naive(table: View, k: usize, correlation: bool) -> Vec<f64> {
        let moments: Vec<_> = table.iter_rows().map(Moments::of).collect();
        let cell = |i: usize, col: usize| {
            let others = (0..table.rows()).filter(|&j| !table.at(j, col).is_nan());
            let lent = |j: usize| {
                if !correlation {
                    return Some((naive_rms(table.row(i), table.row(j))?, table.at(j, col)));
                }
                let r = naive_correlation(table.row(i), table.row(j)).filter(|r| r.abs() < 1.0 - 1e-12)?;
                let z = (table.at(j, col) - moments[j].mean) / moments[j].sd();
                Some((1.0 - r.abs(), moments[i].mean + moments[i].sd() * r.signum() * z))
            };
            naive_weighted_mean(others.filter_map(lent).collect(), k).unwrap_or(moments[i].mean)
        };
        let cells = table.as_slice().iter().enumerate();
        cells
            .map(
                |(at, &value)| {
                    if value.is_nan() { cell(at / table.cols(), at % table.cols()) } else { value }
                },
            )
            .collect()
    }

    proptest::proptest! {
        #![proptest_config(seeded(24))]
        #[test]
        fn fills_match_the_naive_twin(table in tables(1..70, 1..80), k in 1..15usize) {
            let (table, options) = (table.view(), KnnOptions { k, ..Default::default() });
            assert_close(knn_eu(table, &options, &Run::default()).unwrap().values.view().as_slice(), &naive(table, k, false), 1e-10);
            assert_close(knn_cr(table, &options, &Run::default()).unwrap().values.view().as_slice(), &naive(table, k, true), 1e-6);
        }
    }

    /// R's estimates come from an optimiser that stops early, so only with them can the fills be compared.
    #[test]
    fn given_the_estimates_of_r_the_fills_are_those_of_r() {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/data/reference");
        if !folder.exists() {
            return eprintln!("skipped: the reference outputs are in the repository, not in the crate");
        }
        for case in ["shah", "small", "narrow"] {
            let read = |name: &str| {
                let text = std::fs::read_to_string(folder.join(case).join(name)).unwrap();
                let cells = text.lines().skip(1).flat_map(|line| line.split(',').skip(1));
                let (values, rows): (Vec<f64>, _) =
                    (cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect(), text.lines().count() - 1);
                let cols = values.len() / rows;
                crate::Matrix::new(values, rows, cols).unwrap()
            };
            let (input, options) = (read("input.csv"), KnnOptions::default());
            let scales: Vec<_> = read("knn_tn_estimates.csv")
                .view()
                .iter_rows()
                .map(|row| Normal { mean: row[0], sd: row[1] })
                .collect();
            let layout = Layout::new(input.view(), &options).unwrap();
            let filled = fill(&layout, Metric::Correlation, &scales, &options, &Run::default()).unwrap();
            let expected = read("knn_tn.csv").into_vec();
            assert!(
                filled.values.into_vec().iter().zip(expected).all(|(ours, r)| (ours - r).abs() < 1e-8),
                "{case}"
            );
        }
    }
}
