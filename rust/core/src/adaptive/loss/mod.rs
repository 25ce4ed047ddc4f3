//! How single cells are lost: each feature is fitted under every mechanism, with priors from the whole table.

mod likelihood;
pub mod mechanisms;
pub mod posterior;
mod priors;
mod relative;

use rayon::prelude::*;

use self::likelihood::{Fit, Likelihood};
pub use self::priors::Priors;
use self::priors::SampleStatistics;
pub use self::relative::is_relative;
use super::feature::Feature;
use crate::adaptive::tuning;
use crate::run::Generator;
use crate::simd::lanes::Lanes;
use crate::{Result, Run};

/// Features per unit of parallel work, fixed so that sums do not depend on the threads.
const CHUNK: usize = 16;

/// One step of EM for the priors, on the subsample.
pub fn learn_priors(priors: &mut Priors, features: &mut [Feature], run: &Run) -> Result<()> {
    let mut subsample: Vec<&mut Feature> =
        features.iter_mut().filter(|feature| feature.in_subsample).collect();
    let stride = subsample.len().div_ceil(tuning::MOST_LOSS_FEATURES);
    let mut subsample: Vec<_> = subsample.iter_mut().step_by(stride).collect();
    let blank = || vec![SampleStatistics::default(); priors.samples.len()];
    let of_chunk = |chunk: &mut [&mut &mut Feature]| {
        let (mut features, mut samples) = (Vec::with_capacity(chunk.len()), blank());
        for feature in chunk {
            run.check()?;
            let likelihood = Likelihood::new(feature, priors);
            let fit = fitted(&likelihood, run);
            features.push(run.simd().vectorize(
                #[inline(always)]
                || likelihood.statistics(&fit, &mut samples),
            ));
            feature.parameters = Some(fit.parameters);
        }
        Ok((features, samples))
    };
    let chunks: Vec<_> = subsample.par_chunks_mut(CHUNK).map(of_chunk).collect::<Result<_>>()?;
    let (mut features, mut samples) = (vec![], blank());
    for (of_features, of_samples) in chunks {
        features.extend(of_features);
        samples.iter_mut().zip(&of_samples).for_each(|(total, sums)| total.add(sums));
    }
    priors.learn(&features, &samples);
    Ok(())
}

/// Fits the active features, and renews the posterior of their gaps.
pub fn update_gaps(priors: &Priors, features: &mut [Feature], run: &Run) -> Result<()> {
    let active: Vec<&mut Feature> = features.iter_mut().filter(|feature| feature.active).collect();
    let steps = run.steps(active.len());
    active.into_par_iter().try_for_each(|feature| {
        let likelihood = Likelihood::new(feature, priors);
        let fit = fitted(&likelihood, run);
        let weights = priors.weigh(priors.band(feature), fit.likelihood);
        let posteriors = run.simd().vectorize(
            #[inline(always)]
            || likelihood.posteriors(&fit, weights),
        );
        for (gap, (mean, posterior)) in feature.gaps.iter_mut().zip(posteriors) {
            feature.values[gap.sample] = mean;
            *gap = posterior;
        }
        feature.noise = weights.dot(Lanes::exp(fit.parameters[2] * 2.0));
        (feature.parameters, feature.mechanisms) = (Some(fit.parameters), weights);
        feature.measure(priors.widest(feature));
        steps.advance(1)
    })
}

/// `count` joint draws of the gaps of a feature as single losses, one draw after the other.
pub fn draws(
    feature: &Feature,
    priors: &Priors,
    count: usize,
    rng: &mut Generator,
    run: &Run,
) -> Result<Vec<f64>> {
    let likelihood = Likelihood::new(feature, priors);
    let (fit, mut draws) = (fitted(&likelihood, run), Vec::with_capacity(count * feature.gaps.len()));
    for _ in 0..count {
        run.check()?;
        draws.extend(likelihood.draw(&fit, feature.mechanisms, rng));
    }
    Ok(draws)
}

/// The one place where the fit is compiled for each instruction set.
fn fitted(likelihood: &Likelihood, run: &Run) -> Fit {
    run.simd().vectorize(
        #[inline(always)]
        || likelihood.fit(),
    )
}
