//! Each feature's closest companions: those that vary with it beyond what the factors explain.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::feature::Feature;
use crate::{Result, Run};

const QUERY_BLOCK: usize = 128;
const KEY_BLOCK: usize = 512;

/// One unit vector per feature, whose products rank the companions.
pub(super) struct Profiles {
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

    /// For each query (a feature's position, and its state), the companions with their prior variances.
    pub fn search(
        &self,
        queries: &[(usize, &Feature)],
        offsets: &[f64],
        run: &Run,
    ) -> Result<Vec<Vec<(usize, f64)>>> {
        let keys = MatRef::from_row_major_slice(&self.values, self.values.len() / self.samples, self.samples);
        let steps = run.steps(queries.len());
        let count = (k!("near", 20.0) as usize).min(keys.nrows() - 1);
        let search_block = |block: &[(usize, &Feature)]| {
            let mut profiles = vec![0.0; block.len() * self.samples];
            for (profile, (_, feature)) in profiles.chunks_exact_mut(self.samples).zip(block) {
                write_profile(feature, offsets, profile);
            }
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
                for ((best, products), (own, _)) in
                    best.iter_mut().zip(products.chunks_exact(width)).zip(block)
                {
                    run.simd().vectorize(
                        #[inline(always)]
                        || best.offer(products, start, *own),
                    );
                }
            }
            steps.advance(block.len())?;
            Ok(best
                .iter()
                .zip(block)
                .map(|(best, (_, feature))| priors(best, feature, keys.nrows()))
                .collect::<Vec<_>>())
        };
        let blocks: Vec<_> = queries.par_chunks(QUERY_BLOCK).map(search_block).collect::<Result<_>>()?;
        Ok(blocks.into_iter().flatten().collect())
    }
}

/// What is left of the feature without the samples' effects and most of its forecast, where it is known.
fn write_profile(feature: &Feature, offsets: &[f64], profile: &mut [f32]) {
    let removed = k!("resid", 0.5);
    let left = |sample: usize| {
        let forecast = feature.forecasts[sample];
        (feature.values[sample] - offsets[sample] - removed * (forecast.mean - offsets[sample]))
            / forecast.variance.sqrt()
    };
    let mut weights: Vec<f64> = feature.seen.iter().map(|&seen| f64::from(u8::from(seen))).collect();
    for gap in &feature.gaps {
        weights[gap.sample] = k!("qgap", 1.0) * gap.hint_precision / (1.0 + gap.hint_precision);
    }
    let scaled = |sample: usize| feature.forecasts[sample].variance.sqrt().recip();
    let samples = 0..profile.len();
    let mean = samples.clone().map(|s| weights[s] * left(s) * scaled(s)).sum::<f64>()
        / samples.clone().map(|s| weights[s] * scaled(s).powi(2)).sum::<f64>();
    let centred: Vec<f64> = samples.map(|s| weights[s] * (left(s) - mean * scaled(s))).collect();
    let norm = (centred.iter().map(|value| value * value).sum::<f64>() + 1e-6).sqrt();
    profile.iter_mut().zip(centred).for_each(|(cell, value)| *cell = (value / norm) as f32);
}

/// The prior variance of each companion's coefficient.
fn priors(best: &Best, feature: &Feature, candidates: usize) -> Vec<(usize, f64)> {
    let freedom = (feature.observed.count as f64 - 2.0).max(0.5);
    let chance = 1.0 - (-k!("chance", 1.0) * (candidates as f64).ln() / freedom).exp();
    let strength = |product: f32| {
        let explained = (f64::from(product).powi(2) / feature.share_seen().powf(k!("seenpow", 0.0))).min(1.0);
        (explained - chance).max(k!("weak", 0.05) * explained)
    };
    let power = k!("power", 2.0);
    let total: f64 =
        best.found.iter().map(|&(product, _)| strength(product).powf(power)).sum::<f64>() + 1e-300;
    let top = best.found.first().map_or(0.0, |&(product, _)| strength(product)).powf(k!("toppow", 1.0));
    best.found.iter().map(|&(product, index)| (index, top * strength(product).powf(power) / total)).collect()
}

/// The largest absolute products so far, in falling order.
#[derive(Clone)]
struct Best {
    found: Vec<(f32, usize)>,
    count: usize,
    /// What a product must exceed to enter.
    bar: f32,
}

impl Best {
    fn new(count: usize) -> Self {
        Self { found: Vec::with_capacity(count + 1), count, bar: 1e-3 }
    }

    #[inline(always)]
    fn offer(&mut self, products: &[f32], start: usize, own: usize) {
        for (chunk, products) in products.chunks(32).enumerate() {
            if !products.iter().fold(false, |any, product| any | (product.abs() > self.bar)) {
                continue;
            }
            for (index, product) in (start + 32 * chunk..).zip(products) {
                if product.abs() > self.bar && index != own {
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
            self.bar = self.found.last().map_or(f32::INFINITY, |&(last, _)| last);
        }
    }
}
