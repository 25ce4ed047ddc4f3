//! Each feature's closest neighbours: those that vary with it beyond what the factors explain.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;
use crate::{Result, Run};

const QUERY_BLOCK: usize = 128;
const KEY_BLOCK: usize = 512;

/// One unit vector per feature, whose products rank the neighbours.
pub struct Profiles {
    values: Vec<f32>,
    samples: usize,
}

impl Profiles {
    pub fn of(features: &[Feature], offsets: &[f64]) -> Self {
        let samples = offsets.len();
        let mut values = vec![0.0; features.len() * samples];
        values.par_chunks_exact_mut(samples).zip(features).for_each(|(profile, feature)| {
            write_profile(feature, offsets, profile);
        });
        Self { values, samples }
    }

    /// The neighbours of the features at `queries`, with their prior variances.
    pub fn search(
        &self,
        features: &[Feature],
        queries: &[usize],
        run: &Run,
    ) -> Result<Vec<Vec<(usize, f64)>>> {
        let keys = MatRef::from_row_major_slice(&self.values, self.values.len() / self.samples, self.samples);
        let steps = run.steps(queries.len());
        let count = tuning::MOST_NEIGHBOURS.min(keys.nrows() - 1);
        let search_block = |block: &[usize]| {
            let profiles: Vec<f32> = block
                .iter()
                .flat_map(|&query| &self.values[query * self.samples..][..self.samples])
                .copied()
                .collect();
            let profiles = MatRef::from_row_major_slice(&profiles, block.len(), self.samples);
            let mut best = vec![Best::new(count); block.len()];
            let mut products = vec![0.0; block.len() * KEY_BLOCK];
            for start in (0..keys.nrows()).step_by(KEY_BLOCK) {
                run.check()?;
                let width = KEY_BLOCK.min(keys.nrows() - start);
                let out = MatMut::from_column_major_slice_mut(
                    &mut products[..width * block.len()],
                    width,
                    block.len(),
                );
                matmul(
                    out,
                    Accum::Replace,
                    keys.subrows(start, width),
                    profiles.transpose(),
                    1.0f32,
                    Par::Seq,
                );
                for ((best, products), &own) in best.iter_mut().zip(products.chunks_exact(width)).zip(block) {
                    run.simd().vectorize(
                        #[inline(always)]
                        || best.offer(products, start, own),
                    );
                }
            }
            steps.advance(block.len())?;
            Ok(best
                .iter()
                .zip(block)
                .map(|(best, &query)| priors(best, &features[query], keys.nrows()))
                .collect::<Vec<_>>())
        };
        let blocks: Vec<_> = queries.par_chunks(QUERY_BLOCK).map(search_block).collect::<Result<_>>()?;
        Ok(blocks.into_iter().flatten().collect())
    }
}

/// What is left of the feature without the samples' effects and most of its forecast, where it is known.
fn write_profile(feature: &Feature, offsets: &[f64], profile: &mut [f32]) {
    let left = |sample: usize| {
        let forecast = feature.forecasts[sample];
        (feature.values[sample]
            - offsets[sample]
            - tuning::FORECAST_REMOVED * (forecast.mean - offsets[sample]))
            / forecast.variance.sqrt()
    };
    let mut weights: Vec<f64> = feature.seen.iter().map(|&seen| f64::from(u8::from(seen))).collect();
    for gap in &feature.gaps {
        weights[gap.sample] = gap.pseudo_precision / (1.0 + gap.pseudo_precision);
    }
    let scaled = |sample: usize| feature.forecasts[sample].variance.sqrt().recip();
    let samples = 0..profile.len();
    let mean = samples.clone().map(|s| weights[s] * left(s) * scaled(s)).sum::<f64>()
        / samples.clone().map(|s| weights[s] * scaled(s).powi(2)).sum::<f64>();
    let mut centred: Vec<f64> = samples.map(|s| weights[s] * (left(s) - mean * scaled(s))).collect();
    // Unclipped, any two features with an outlier in the same sample would be neighbours.
    let clip = 2.0 * centred.iter().map(|value| value.abs()).sum::<f64>() / weights.iter().sum::<f64>();
    centred.iter_mut().for_each(|value| *value = value.clamp(-clip, clip));
    let norm = (centred.iter().map(|value| value * value).sum::<f64>() + 1e-6).sqrt();
    profile.iter_mut().zip(centred).for_each(|(cell, value)| *cell = (value / norm) as f32);
}

/// The prior variance of each neighbour's coefficient grows with how far its r^2 exceeds the best that chance gives.
fn priors(best: &Best, feature: &Feature, candidates: usize) -> Vec<(usize, f64)> {
    let count = feature.observed.count as f64;
    let chance = 1.0 - (-2.0 * (candidates as f64).ln() / (count - 2.0).max(0.5)).exp();
    // With many samples, even correlations within the reach of chance are worth a little.
    let least = 0.2 * (count / (count + 50.0)).powi(2);
    let strength = |&(product, _): &(f32, usize)| {
        let explained = f64::from(product).powi(2).min(1.0);
        (explained - chance).max(least * explained)
    };
    let total: f64 = best.found.iter().map(|found| strength(found).powi(2)).sum();
    let top = best.found.first().map_or(0.0, strength);
    let priors = best.found.iter().map(|found| (found.1, top * strength(found).powi(2) / total));
    priors.filter(|&(_, variance)| variance * count > 0.01).collect()
}

/// The largest absolute products so far, in falling order.
#[derive(Clone)]
struct Best {
    found: Vec<(f32, usize)>,
    count: usize,
    /// What a product must exceed to enter.
    threshold: f32,
}

impl Best {
    fn new(count: usize) -> Self {
        Self { found: Vec::with_capacity(count + 1), count, threshold: 1e-3 }
    }

    #[inline(always)]
    fn offer(&mut self, products: &[f32], start: usize, own: usize) {
        for (chunk, products) in products.chunks(32).enumerate() {
            if !products.iter().fold(false, |any, product| any | (product.abs() > self.threshold)) {
                continue;
            }
            for (index, product) in (start + 32 * chunk..).zip(products) {
                if product.abs() > self.threshold && index != own {
                    self.insert(product.abs(), index);
                }
            }
        }
    }

    fn insert(&mut self, product: f32, index: usize) {
        let place = self.found.partition_point(|&(other, _)| other >= product);
        self.found.insert(place, (product, index));
        self.found.truncate(self.count);
        if self.found.len() == self.count {
            self.threshold = self.found.last().map_or(f32::INFINITY, |&(last, _)| last);
        }
    }
}
