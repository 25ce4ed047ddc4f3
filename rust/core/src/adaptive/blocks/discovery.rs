//! Finds the samples that lose features together, from the pattern of gaps.
//!
//! Each gap is weighed by how unexpected it is at the feature's level, and the feature's mean is taken out. Samples
//! are then joined by average linkage, for as long as their residuals correlate clearly.

use faer::Mat;
use rayon::prelude::*;

use super::cause::abundant_losses;
use crate::adaptive::feature::{Bands, Feature};
use crate::adaptive::tuning;
use crate::{Result, Run};

const BANDS: usize = 8;

/// Features x samples, with columns of length 1 or 0.
fn residuals(features: &[Feature], gap_power: f64) -> Mat<f32> {
    let (samples, bands) = (features[0].values.len(), Bands::<BANDS>::of(features));
    let single = |feature: &Feature| feature.gaps.iter().map(|gap| gap.single()).sum::<f64>();
    let (mut gaps, mut cells) = ([0.5; BANDS], [1.0; BANDS]);
    for feature in features {
        gaps[bands.of_feature(feature)] += single(feature);
        cells[bands.of_feature(feature)] += feature.observed.count as f64 + single(feature);
    }
    let with_gaps: Vec<&Feature> = features.iter().filter(|feature| single(feature) > 1.0).collect();
    let wanted = (300_000 / samples).clamp(600, 6000);
    let chosen: Vec<_> = with_gaps.iter().step_by(with_gaps.len().div_ceil(wanted).max(1)).collect();
    let mut residuals = Mat::zeros(chosen.len(), samples);
    for (row, feature) in chosen.iter().enumerate() {
        let band = bands.of_feature(feature);
        let mean = single(feature) / (feature.observed.count as f64 + single(feature));
        let weight = (gaps[band] / cells[band] + 0.01).sqrt().recip() * single(feature).powf(gap_power);
        residuals.row_mut(row).fill((-mean * weight) as f32);
        for gap in &feature.gaps {
            residuals[(row, gap.sample)] = (gap.single() * (1.0 - mean) * weight) as f32;
        }
    }
    for sample in 0..samples {
        let column = residuals.col_as_slice_mut(sample);
        let length = column.iter().map(|cell| cell * cell).sum::<f32>().sqrt().max(1e-6);
        column.iter_mut().for_each(|cell| *cell /= length);
    }
    residuals
}

/// The blocks, of two samples or more each. Where the searches disagree, the block that explains most gaps wins.
pub fn find(features: &[Feature], run: &Run) -> Result<Vec<Vec<usize>>> {
    let search = |&gap_power: &f64| {
        let blocks = cluster(residuals(features, gap_power), run)?;
        let losses = abundant_losses(features, &blocks);
        // The further searches only add what is credible.
        let kept = blocks.into_iter().zip(losses).filter_map(|(block, (lost, credibility))| {
            (gap_power == 0.0 || lost * credibility >= tuning::LEAST_LOSSES)
                .then_some((lost * credibility * block.len() as f64, block))
        });
        Ok(kept.collect::<Vec<_>>())
    };
    let mut candidates = tuning::GAP_POWERS.par_iter().map(search).collect::<Result<Vec<_>>>()?.concat();
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut blocks, mut taken) = (vec![], vec![false; features[0].values.len()]);
    for (_, block) in candidates {
        if block.iter().all(|&sample| !taken[sample]) {
            block.iter().for_each(|&sample| taken[sample] = true);
            blocks.push(block);
        }
    }
    blocks.sort_unstable();
    Ok(blocks)
}

fn cluster(residuals: Mat<f32>, run: &Run) -> Result<Vec<Vec<usize>>> {
    let (rows, samples) = residuals.shape();
    if rows < 5 || samples < 4 {
        return Ok(vec![]);
    }
    // Centring makes independent samples correlate by this much.
    let baseline = -1.0 / (samples - 1) as f64;
    let least =
        (baseline + (1.0 - baseline) * tuning::LEAST_CORRELATION.max(2.0 / (rows as f64).sqrt())) as f32;
    // The mean correlation of two clusters is the product of their mean columns.
    let (mut means, mut clusters) = (residuals, (0..samples).map(|sample| vec![sample]).collect::<Vec<_>>());
    let mut blocks = vec![];
    while clusters.len() > 1 {
        let mut nearest = vec![(f32::NEG_INFINITY, 0); clusters.len()];
        for start in (0..clusters.len()).step_by(256) {
            run.check()?;
            let products = means.transpose() * means.subcols(start, 256.min(clusters.len() - start));
            for (own, col) in (start..).zip(0..products.ncols()) {
                for (other, &product) in products.col_as_slice(col).iter().enumerate() {
                    if other != own && product > nearest[own].0 {
                        nearest[own] = (product, other);
                    }
                }
            }
        }
        // Mutual nearest neighbours join, and so does whatever is as near to one of them. A cluster without a near
        // neighbour never gets one.
        let mut joined: Vec<Vec<usize>> = vec![vec![]; clusters.len()];
        let root = |own: usize| {
            let (product, other) = nearest[own];
            let as_near = product >= nearest[other].0 - 0.02 && nearest[nearest[other].1].1 == other;
            if as_near { other.min(nearest[other].1) } else { own }
        };
        for own in 0..clusters.len() {
            if nearest[own].0 >= least {
                joined[root(own)].push(own);
            } else {
                blocks.push(std::mem::take(&mut clusters[own]));
            }
        }
        joined.retain(|parts| !parts.is_empty());
        if joined.len() == clusters.len() {
            break;
        }
        let mut next = Mat::zeros(rows, joined.len());
        for (col, parts) in joined.iter().enumerate() {
            let size: usize = parts.iter().map(|&part| clusters[part].len()).sum();
            for &part in parts {
                let share = clusters[part].len() as f32 / size as f32;
                let cells = next.col_as_slice_mut(col).iter_mut().zip(means.col_as_slice(part));
                cells.for_each(|(sum, cell): (&mut f32, _)| *sum += share * cell);
            }
        }
        clusters = joined
            .iter()
            .map(|parts| parts.iter().flat_map(|&part| clusters[part].clone()).collect())
            .collect();
        means = next;
    }
    blocks.extend(clusters);
    blocks.retain(|block| (2..samples).contains(&block.len()));
    blocks.iter_mut().for_each(|block| block.sort_unstable());
    Ok(blocks)
}
