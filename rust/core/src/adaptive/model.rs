//! The rounds of fitting: factors, companions, regressions, then mechanisms and priors.

use rayon::prelude::*;

use super::AdaptiveOptions;
use super::censor::{Fit, Likelihood};
use super::factors::{self, Factors};
use super::feature::Feature;
use super::groups::Groups;
use super::kinds::Kinds;
use super::lanes::Lanes;
use super::mechanisms::{Priors, Tally, Testimony};
use super::neighbours::Profiles;
use super::regress::{Regression, Regressors};
use crate::stats::{Moments, quantile};
use crate::{Result, Run, View};

const ROUNDS: usize = 5;
/// Companions are sought once the factors have settled.
const ROUND_OF_SEARCH: usize = 3;
/// The priors are learnt from at most this many features.
const MOST_WITNESSES: usize = 1500;
/// Features per unit of parallel work, fixed so that sums do not depend on the threads.
const CHUNK: usize = 16;

/// The affine map to standard units, in which a typical feature has an sd of 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Units {
    pub origin: f64,
    /// 0 if nothing varies within a feature.
    pub size: f64,
}

impl Units {
    pub fn of(table: View) -> Self {
        let moments: Vec<Moments> = table.par_rows().map(Moments::of).collect();
        let mut levels: Vec<f64> = moments.iter().map(|moments| moments.mean).collect();
        let mut sds: Vec<f64> = moments.iter().map(Moments::sd).filter(|&sd| sd > 0.0).collect();
        let widest = sds.iter().copied().fold(Moments::of(&levels).sd(), f64::max);
        let size = if sds.is_empty() { 0.0 } else { quantile(&mut sds, 0.5).max(1e-4 * widest) };
        Self { origin: quantile(&mut levels, 0.5), size }
    }

    pub fn standard(self, value: f64) -> f64 {
        (value - self.origin) / self.size
    }

    pub fn original(self, value: f64) -> f64 {
        self.origin + value * self.size
    }
}

pub(super) struct Model {
    pub units: Units,
    pub features: Vec<Feature>,
    pub priors: Priors,
    pub folds: Vec<Factors>,
    pub groups: Groups,
    kinds: Kinds,
    /// The prior variance of a group's effect, as a share of the feature's variance.
    group_strength: f64,
}

impl Model {
    pub fn fit(table: View, units: Units, options: &AdaptiveOptions, run: &Run) -> Result<Self> {
        let groups = options.groups.map(Groups::new).unwrap_or_default();
        let feature = |(index, row): (usize, &[f64])| {
            let limit = options.lod.map_or(f64::NAN, |lod| lod[index % lod.len()]);
            let mut feature = Feature::new(
                row.iter().map(|&value| units.standard(value)).collect(),
                units.standard(limit).clamp(-1e5, 1e5),
            );
            groups.mark_absent(&mut feature);
            feature
        };
        let features: Vec<Feature> = table.par_rows().enumerate().map(feature).collect();
        let priors = Priors::initial(&features);
        let mut model = Self {
            units,
            features,
            priors,
            folds: vec![],
            kinds: Kinds::initial(),
            groups,
            group_strength: 0.1,
        };
        for round in 0..ROUNDS {
            let run = run.part(round as f64 / ROUNDS as f64, (round + 1) as f64 / ROUNDS as f64);
            model.folds = factors::find(&model.features, &model.noises(), &model.folds, &run)?;
            if round == ROUND_OF_SEARCH {
                model.find_neighbours(&run.part(0.0, 0.3))?;
            }
            model.forecast(&run.part(0.3, 0.7))?;
            if round == 0 {
                model.priors.discount_rate(&model.features);
            }
            // A sample's many gaps are first put down to its low values, and only then to its own rate.
            model.priors.common_rate = round < 2;
            model.learn_priors(&run)?;
            model.fill(&run.part(0.7, 1.0))?;
        }
        Ok(model)
    }

    pub fn noises(&self) -> Vec<f64> {
        self.priors.samples.iter().map(|sample| sample.noise).collect()
    }

    fn find_neighbours(&mut self, run: &Run) -> Result<()> {
        let found = Profiles::of(&self.features, &self.folds[0].offsets).search(&self.features, run)?;
        self.features.iter_mut().zip(found).for_each(|(feature, found)| feature.neighbours = found);
        Ok(())
    }

    /// Regresses every feature on the others as they stand, and keeps what `keep` takes from each regression.
    pub fn regressions<T: Send>(&self, run: &Run, keep: impl Fn(Regression) -> T + Sync) -> Result<Vec<T>> {
        let noises = self.noises();
        let regressors = Regressors {
            features: &self.features,
            folds: &self.folds,
            groups: &self.groups,
            kinds: &self.kinds,
            noises: &noises,
            group_strength: self.group_strength,
        };
        let steps = run.steps(self.features.len());
        let regress = |(index, feature)| {
            steps.advance(1)?;
            Ok(keep(run.simd().vectorize(
                #[inline(always)]
                || regressors.regress(index, feature),
            )))
        };
        self.features.par_iter().enumerate().map(regress).collect()
    }

    fn forecast(&mut self, run: &Run) -> Result<()> {
        let (regressions, informations): (Vec<_>, Vec<_>) = self
            .regressions(run, |regression| {
                ((regression.forecasts, regression.group_evidence), regression.information)
            })?
            .into_iter()
            .unzip();
        let stride = self.features.len().div_ceil(2 * MOST_WITNESSES);
        let witnesses: Vec<_> = informations.into_iter().step_by(stride).collect();
        for _ in 0..6 {
            run.check()?;
            run.simd().vectorize(
                #[inline(always)]
                || self.kinds.learn(&witnesses),
            );
        }
        // MacKay's update, for the table and then for each feature, with two imaginary coefficients as the prior.
        let (mut determined, mut squares) = (2.0, 2.0);
        for (_, evidence) in &regressions {
            (determined, squares) = (determined + evidence.0, squares + evidence.1);
        }
        let change = (squares / determined).clamp(0.1, 10.0);
        self.group_strength = (self.group_strength * change).clamp(1e-4, 10.0);
        for (feature, (forecasts, (determined, squares))) in self.features.iter_mut().zip(regressions) {
            let squares = squares * feature.group_strength / change;
            feature.group_strength = ((squares + 2.0) / (determined + 2.0)).clamp(1e-3, 1e3);
            feature.forecasts = forecasts;
        }
        Ok(())
    }

    /// One step of EM for the priors, on evenly spaced features.
    fn learn_priors(&mut self, run: &Run) -> Result<()> {
        let priors = &self.priors;
        // Features with many samples say more each.
        let wanted = (100 * MOST_WITNESSES / priors.samples.len()).clamp(MOST_WITNESSES / 3, MOST_WITNESSES);
        let stride = self.features.len().div_ceil(wanted);
        let mut witnesses: Vec<&mut Feature> = self.features.iter_mut().step_by(stride).collect();
        let hear = |chunk: &mut [&mut Feature]| {
            let mut tallies = vec![Tally::default(); priors.samples.len()];
            let mut testimonies = Vec::with_capacity(chunk.len());
            for feature in chunk {
                run.check()?;
                let likelihood = Likelihood::new(feature, priors);
                let fit = fitted(&likelihood, run);
                testimonies.push(run.simd().vectorize(
                    #[inline(always)]
                    || likelihood.testify(&fit, &mut tallies),
                ));
                feature.parameters = Some(fit.parameters);
            }
            Ok((testimonies, tallies))
        };
        let heard: Vec<(Vec<Testimony>, Vec<Tally>)> =
            witnesses.par_chunks_mut(CHUNK).map(hear).collect::<Result<_>>()?;
        let (mut testimonies, mut totals) = (vec![], vec![Tally::default(); priors.samples.len()]);
        for (chunk, tallies) in heard {
            testimonies.extend(chunk);
            totals.iter_mut().zip(&tallies).for_each(|(total, tally)| total.add(tally));
        }
        self.priors.learn(&testimonies, &totals);
        Ok(())
    }

    fn fill(&mut self, run: &Run) -> Result<()> {
        let (priors, steps) = (&self.priors, run.steps(self.features.len()));
        self.features.par_iter_mut().try_for_each(|feature| {
            let likelihood = Likelihood::new(feature, priors);
            let fit = fitted(&likelihood, run);
            let weights = priors.weigh(priors.band(feature), fit.likelihood);
            let beliefs = run.simd().vectorize(
                #[inline(always)]
                || likelihood.beliefs(&fit, weights),
            );
            for (gap, (mean, belief)) in feature.gaps.iter_mut().zip(beliefs) {
                feature.values[gap.sample] = mean;
                *gap = belief;
            }
            feature.noise = weights.dot(Lanes::exp(fit.parameters[2] * 2.0));
            (feature.parameters, feature.mechanisms) = (Some(fit.parameters), weights);
            feature.measure(priors.widest(feature));
            steps.advance(1)
        })
    }

    /// `count` draws of the gaps of each feature, one draw after the other.
    pub fn draws(&self, count: usize, run: &Run) -> Result<Vec<Vec<f64>>> {
        let draw = |(index, feature): (usize, &Feature)| {
            let mut draws = Vec::with_capacity(count * feature.gaps.len());
            if !feature.gaps.is_empty() {
                let likelihood = Likelihood::new(feature, &self.priors);
                let (fit, mut rng) = (fitted(&likelihood, run), run.rng(&[index as u64]));
                for _ in 0..count {
                    run.check()?;
                    draws.extend(likelihood.draw(&fit, feature.mechanisms, &mut rng));
                }
            }
            Ok(draws)
        };
        self.features.par_iter().enumerate().map(draw).collect()
    }
}

/// The one place where the fit is compiled for each instruction set.
fn fitted(likelihood: &Likelihood, run: &Run) -> Fit {
    run.simd().vectorize(
        #[inline(always)]
        || likelihood.fit(),
    )
}
