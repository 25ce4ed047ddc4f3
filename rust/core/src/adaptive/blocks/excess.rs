//! Which losses of a whole block are more than losses of its single cells.
//!
//! Single cells are lost with log odds `propensity + block effect + sample effect`. A feature belongs to a latent
//! class, which fixes its propensity and the sd of its block effects; each band of levels has its own shares of the
//! classes. On top of that, a block is lost as a whole with probability `rate[block] * trend[band]`. The
//! *specific* classes, such as the preys of one bait among many, lose whole blocks at a rate of their own instead. This
//! zero-inflated mixture is fitted by EM, on the pattern of gaps alone.

use std::collections::HashMap;

use rayon::prelude::*;

use super::depth::sample_effects;
use crate::adaptive::feature::{Bands, Feature};
use crate::adaptive::tuning;
use crate::{Result, Run};

/// In log odds, from features that lose nothing to those that lose nearly all.
const PROPENSITIES: [f64; 11] = [-12.0, -8.0, -5.5, -4.0, -3.0, -2.1, -1.3, -0.5, 0.4, 1.4, 2.8];
const ORDINARY: usize = 3 * PROPENSITIES.len();
/// The specific classes come last. They have the lowest propensities and no block effects.
const CLASSES: usize = ORDINARY + 7;
const BANDS: usize = 6;
const EM_STEPS: usize = 40;

type PerClass = [f64; CLASSES];

/// The propensity of a class, and the sd of its block effects.
fn parameters(class: usize) -> (f64, f64) {
    match class.checked_sub(ORDINARY) {
        None => (PROPENSITIES[class / 3], tuning::BLOCK_EFFECT_SDS[class % 3]),
        Some(specific) => (PROPENSITIES[specific], 0.0),
    }
}

/// A block in which a feature has no value.
#[derive(Clone, Copy)]
pub struct Loss {
    pub block: usize,
    /// The probability that it was lost as a whole, before and after the feature's gaps are seen.
    pub prior: f64,
    pub whole: f64,
    /// The rate of such losses among the most abundant features over that at the feature's level.
    pub trend_ratio: f64,
}

/// The log-likelihood under each class of so many gaps among so many cells of a block, up to a constant.
struct Counts<'a> {
    blocks: &'a [Vec<usize>],
    effects: &'a [f64],
    /// For each block, class and node: the log odds, and the log of the normalising constant.
    nodes: Vec<[[(f64, f64); NODES]; CLASSES]>,
}

/// The block effects are integrated out over so many nodes, half an sd apart.
const NODES: usize = 13;

fn node(index: usize) -> f64 {
    0.5 * (index as f64 - (NODES / 2) as f64)
}

impl<'a> Counts<'a> {
    fn new(blocks: &'a [Vec<usize>], effects: &'a [f64]) -> Self {
        let of_block = |block: &Vec<usize>| {
            let odds: Vec<f64> = block.iter().map(|&sample| effects[sample].exp()).collect();
            std::array::from_fn(|class| {
                let (propensity, sd) = parameters(class);
                std::array::from_fn(|index| {
                    let logit = propensity + sd * node(index);
                    let scale = logit.exp();
                    let chunk =
                        |odds: &[f64]| odds.iter().map(|odds| 1.0 + scale * odds).product::<f64>().ln();
                    (logit, odds.chunks(16).map(chunk).sum())
                })
            })
        };
        Self { blocks, effects, nodes: blocks.par_iter().map(of_block).collect() }
    }

    /// Where all cells are gaps, it is the log of a probability.
    fn likelihood(&self, (block, cells, gaps): (usize, usize, usize)) -> PerClass {
        let members = &self.blocks[block];
        let effect = members.iter().map(|&sample| self.effects[sample]).sum::<f64>() / members.len() as f64;
        let exposed = cells as f64 / members.len() as f64;
        let total: f64 = (0..NODES).map(|index| (-0.5 * node(index).powi(2)).exp()).sum();
        self.nodes[block].map(|nodes| {
            let terms: [f64; NODES] = std::array::from_fn(|index| {
                let (logit, normaliser) = nodes[index];
                gaps as f64 * (logit + effect) - exposed * normaliser - 0.5 * node(index).powi(2)
            });
            let largest = terms.into_iter().fold(f64::NEG_INFINITY, f64::max);
            largest + (terms.iter().map(|term| (term - largest).exp()).sum::<f64>() / total).ln()
        })
    }
}

/// One feature's gaps by block, without the cells whose loss is explained already.
struct Pattern {
    band: usize,
    /// The block, its cells, and the gaps among them.
    counts: Vec<(usize, usize, usize)>,
}

/// A pattern under each class.
struct Likelihood {
    band: usize,
    /// Of the blocks with a value, up to a factor.
    rest: PerClass,
    /// The other blocks, with the probability that their cells were lost one by one.
    lost: Vec<(usize, PerClass)>,
    /// The rate of whole losses if the feature is specific.
    own_rate: f64,
}

impl Pattern {
    fn new(feature: &Feature, band: usize, blocks: &[Vec<usize>], block_of: &[usize]) -> Self {
        let mut counts: Vec<_> =
            blocks.iter().enumerate().map(|(block, members)| (block, members.len(), 0)).collect();
        for gap in &feature.gaps {
            let count = &mut counts[block_of[gap.sample]];
            if gap.single() < 0.5 { count.1 -= 1 } else { count.2 += 1 }
        }
        counts.retain(|count| count.1 > 0);
        Self { band, counts }
    }

    fn likelihood(&self, tested: usize, table: &Table) -> Likelihood {
        let (mut rest, mut lost) = ([0.0; CLASSES], vec![]);
        for count in &self.counts {
            let (logs, probabilities) = &table[count];
            if is_lost(count, tested) {
                lost.push((count.0, *probabilities));
            } else {
                rest.iter_mut().zip(logs).for_each(|(sum, log)| *sum += log);
            }
        }
        let largest = rest.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let (mut rest, blocks) = (rest.map(|log| (log - largest).exp()), self.counts.len() as f64);
        // The root of the number of blocks is about what the free rate costs.
        let own_rate = lost.len() as f64 / blocks;
        let kept = (1.0 - own_rate).powf(blocks - lost.len() as f64) / blocks.sqrt();
        // All blocks but one is the commonest pattern. `posterior` multiplies the lost blocks' rates back in.
        let in_one = if lost.len() + 1 == self.counts.len() {
            own_rate.powi(-(lost.len() as i32)) / blocks
        } else {
            0.0
        };
        let kept = kept + tuning::SPECIFIC_TO_ONE * (in_one - kept);
        rest[ORDINARY..].iter_mut().for_each(|rest| *rest *= if lost.len() >= 2 { kept } else { 0.0 });
        Likelihood { band: self.band, rest, lost, own_rate }
    }
}

fn is_lost(&(block, cells, gaps): &(usize, usize, usize), tested: usize) -> bool {
    block < tested && cells == gaps && cells >= 2
}

type Table = HashMap<(usize, usize, usize), (PerClass, PerClass)>;

fn tabulate<'a>(patterns: impl Iterator<Item = &'a Pattern>, counts: &Counts) -> Table {
    let mut keys: Vec<_> = patterns.flat_map(|pattern| pattern.counts.iter().copied()).collect();
    keys.sort_unstable();
    keys.dedup();
    let entry = |key| {
        let logs = counts.likelihood(key);
        (key, (logs, logs.map(|log| log.min(0.0).exp())))
    };
    keys.into_par_iter().map(entry).collect()
}

struct Mixture {
    shares: [PerClass; BANDS],
    rates: Vec<f64>,
    trend: [f64; BANDS],
    /// The probability that an ordinary feature loses no block as a whole.
    none_lost: [f64; BANDS],
}

impl Mixture {
    fn rate(&self, block: usize, band: usize) -> f64 {
        (self.rates[block] * self.trend[band]).clamp(1e-9, 0.98)
    }

    /// The probability of each class. `each` gets every lost block, with the probabilities that it was lost as a
    /// whole by an ordinary feature and by a specific one.
    fn posterior(&self, feature: &Likelihood, mut each: impl FnMut(usize, f64, f64)) -> PerClass {
        let mut classes: PerClass =
            std::array::from_fn(|class| self.shares[feature.band][class] * feature.rest[class]);
        classes[..ORDINARY].iter_mut().for_each(|class| *class *= self.none_lost[feature.band]);
        let normalise = |classes: &mut PerClass| {
            let scale = classes.iter().sum::<f64>().recip();
            classes.iter_mut().for_each(|class| *class *= scale);
        };
        // A lost block's likelihood is `whole + by_cells * chance`. `none_lost` holds the ordinary `1 - rate`.
        let terms = |block: usize| {
            let (rate, own) = (self.rate(block, feature.band), feature.own_rate);
            [(0..ORDINARY, rate / (1.0 - rate), 1.0), (ORDINARY..CLASSES, own, 1.0 - own)]
        };
        for (block, chance) in &feature.lost {
            for (range, whole, by_cells) in terms(*block) {
                range.for_each(|class| classes[class] *= whole + by_cells * chance[class]);
            }
            normalise(&mut classes);
        }
        normalise(&mut classes);
        for (block, chance) in &feature.lost {
            let [ordinary, specific] = terms(*block).map(|(range, whole, by_cells)| {
                range.map(|class| classes[class] * whole / (whole + by_cells * chance[class])).sum()
            });
            each(*block, ordinary, specific);
        }
        classes
    }

    fn losses(&self, feature: &Likelihood) -> Vec<Loss> {
        let specific_shares = self.shares.map(|shares| shares[ORDINARY..].iter().sum());
        let ratios = [self.trend, specific_shares].map(|rates| match feature.band {
            band if band >= BANDS - 2 => 1.0,
            band => 0.5 * (rates[BANDS - 2] + rates[BANDS - 1]) / rates[band],
        });
        let mut losses = vec![];
        self.posterior(feature, |block, ordinary, specific| {
            let whole = ordinary + specific;
            let trend_ratio =
                (ordinary * ratios[0].min(1.0) + specific * ratios[1].min(1.0)) / whole.max(1e-300);
            losses.push(Loss { block, prior: self.rate(block, feature.band), whole, trend_ratio });
        });
        losses
    }

    /// One step of EM. `exposed` counts the features of each block and band.
    fn update(&mut self, features: &[Likelihood], exposed: &[[f64; BANDS]], prior_losses: f64) {
        let (mut classes, mut uncertain) = ([[0.0; CLASSES]; BANDS], vec![0.0; self.rates.len()]);
        let (mut by_block, mut by_band) = (vec![0.0; self.rates.len()], [0.0; BANDS]);
        for feature in features {
            let posterior = self.posterior(feature, |block, whole, _| {
                by_block[block] += whole;
                uncertain[block] += whole * (1.0 - whole);
                by_band[feature.band] += whole;
            });
            classes[feature.band].iter_mut().zip(posterior).for_each(|(sum, share)| *sum += share);
        }
        for (shares, counts) in self.shares.iter_mut().zip(classes) {
            let counts: PerClass = std::array::from_fn(|class| counts[class] + first_share(class));
            *shares = counts.map(|count| count / counts.iter().sum::<f64>());
        }
        // A block keeps only the losses beyond one standard error, so that chance alone gives it no rate.
        let prior = prior_losses / self.rates.len() as f64;
        for (block, rate) in self.rates.iter_mut().enumerate() {
            let exposure: f64 =
                exposed[block].iter().zip(self.trend).map(|(count, trend)| count * trend).sum();
            *rate = ((by_block[block] - f64::sqrt(uncertain[block])).max(0.0) + prior)
                / (exposure + tuning::RATE_PRIOR_FEATURES);
        }
        for band in 0..BANDS {
            let expected: f64 =
                self.rates.iter().zip(exposed).map(|(rate, exposed)| rate * exposed[band]).sum();
            self.trend[band] =
                (by_band[band] + tuning::TREND_PRIOR_LOSSES) / (expected + tuning::TREND_PRIOR_LOSSES);
            let kept = (0..self.rates.len()).map(|block| 1.0 - self.rate(block, band));
            self.none_lost[band] = kept.product::<f64>().max(1e-200);
        }
    }
}

/// Most features have no block effects, and few are specific.
fn first_share(class: usize) -> f64 {
    (if class < ORDINARY { [0.8, 0.15, 0.05][class % 3] } else { 0.05 }) / PROPENSITIES.len() as f64
}

/// The lost blocks of each feature. `prior_losses` is how many whole losses the table is believed to have before
/// its gaps are seen.
pub fn losses(
    features: &[Feature],
    blocks: &[Vec<usize>],
    prior_losses: f64,
    run: &Run,
) -> Result<Vec<Vec<Loss>>> {
    let (samples, tested) = (features[0].values.len(), blocks.len());
    // The samples outside all blocks tell a feature's propensity, as one more block that is never lost whole.
    let mut block_of = vec![tested; samples];
    for (block, members) in blocks.iter().enumerate() {
        members.iter().for_each(|&sample| block_of[sample] = block);
    }
    let mut blocks = blocks.to_vec();
    blocks.push((0..samples).filter(|&sample| block_of[sample] == tested).collect());
    blocks.retain(|block| !block.is_empty());

    let bands = Bands::<BANDS>::of(features);
    let pattern = |feature: &Feature| Pattern::new(feature, bands.of_feature(feature), &blocks, &block_of);
    let wanted = (60_000 / blocks.len()).clamp(200, 4000).min((500_000 / samples).max(500));
    let subsample: Vec<&Feature> = features.iter().step_by(features.len().div_ceil(wanted)).collect();
    let patterns: Vec<Pattern> = subsample.par_iter().map(|feature| pattern(feature)).collect();
    let mut exposed = vec![[0.0; BANDS]; tested];
    for pattern in &patterns {
        for count in pattern.counts.iter().filter(|count| count.0 < tested) {
            exposed[count.0][pattern.band] += 1.0;
        }
    }
    let mut mixture = Mixture {
        shares: [std::array::from_fn(first_share); BANDS],
        rates: vec![0.01; tested],
        trend: [1.0; BANDS],
        none_lost: [1.0; BANDS],
    };
    let effects = sample_effects(&subsample, &blocks, tested);
    let counts = Counts::new(&blocks, &effects);
    let table = tabulate(patterns.iter(), &counts);
    let likelihoods: Vec<_> = patterns.par_iter().map(|pattern| pattern.likelihood(tested, &table)).collect();
    for _ in 0..EM_STEPS {
        run.check()?;
        mixture.update(&likelihoods, &exposed, prior_losses);
    }

    let mut losses = Vec::with_capacity(features.len());
    for features in features.chunks(4096) {
        run.check()?;
        let with_loss = |feature| {
            Some(pattern(feature)).filter(|pattern| pattern.counts.iter().any(|count| is_lost(count, tested)))
        };
        let patterns: Vec<_> = features.par_iter().map(with_loss).collect();
        let table = tabulate(patterns.iter().flatten(), &counts);
        losses.par_extend(patterns.par_iter().map(|pattern| match pattern {
            Some(pattern) => mixture.losses(&pattern.likelihood(tested, &table)),
            None => vec![],
        }));
    }
    Ok(losses)
}
