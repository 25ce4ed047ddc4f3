//! Forecasts each cell from everything but itself: the factors, the neighbours and the design.

mod factors;
mod loadings;
mod neighbours;
mod regression;
mod ridge;

use rayon::prelude::*;

use self::factors::Factors;
pub use self::loadings::LEADING;
use self::loadings::LoadingPrior;
use self::neighbours::Profiles;
use self::regression::Regression;
use super::feature::Feature;
use crate::adaptive::tuning;
use crate::{Result, Run};

/// What the regressions of all features share.
pub struct Forecaster {
    pub folds: Vec<Factors>,
    /// How many of the factors after the leading ones are used.
    pub lesser_factors: usize,
    /// The samples of each group, and of each batch.
    pub effects: [Vec<Vec<usize>>; 2],
    /// The prior variance of a group's and of a batch's effect, as a share of the feature's variance.
    effect_variances: [f64; 2],
    loading_prior: LoadingPrior,
}

impl Forecaster {
    pub fn new(groups: Vec<Vec<usize>>, batches: Vec<Vec<usize>>) -> Self {
        Self {
            folds: vec![],
            lesser_factors: usize::MAX,
            effects: [groups, batches],
            effect_variances: [tuning::FIRST_EFFECT_VARIANCE; 2],
            loading_prior: LoadingPrior::initial(),
        }
    }

    /// `noises` is the noise variance of each sample, relative to the others.
    pub fn find_factors(&mut self, features: &[Feature], noises: &[f64], run: &Run) -> Result<()> {
        self.folds = factors::find(features, noises, &self.folds, run)?;
        Ok(())
    }

    /// The mean effect of each sample.
    pub fn offsets(&self) -> &[f64] {
        &self.folds[0].offsets
    }

    pub fn find_neighbours(&self, features: &mut [Feature], run: &Run) -> Result<()> {
        if self.offsets().len() >= tuning::LEAST_SAMPLES_FOR_NEIGHBOURS {
            let active: Vec<usize> = (0..features.len()).filter(|&index| features[index].active).collect();
            let found = Profiles::of(features, self.offsets()).search(features, &active, run)?;
            active.into_iter().zip(found).for_each(|(index, found)| features[index].neighbours = found);
        }
        Ok(())
    }

    /// Regresses each active feature on the others as they stand.
    pub fn regressions(&self, features: &[Feature], noises: &[f64], run: &Run) -> Result<Vec<Regression>> {
        let steps = run.steps(features.iter().filter(|feature| feature.active).count());
        let regress = |index| {
            steps.advance(1)?;
            Ok(run.simd().vectorize(
                #[inline(always)]
                || self.regress(index, features, noises),
            ))
        };
        let active: Vec<usize> = (0..features.len()).filter(|&index| features[index].active).collect();
        active.into_par_iter().map(regress).collect()
    }

    /// Renews the forecasts of the active features, and learns the priors of the regressions from them.
    pub fn forecast(&mut self, features: &mut [Feature], noises: &[f64], run: &Run) -> Result<()> {
        let mut regressions = self.regressions(features, noises, run)?;
        let subsample = || {
            features
                .iter()
                .filter(|feature| feature.active)
                .zip(&regressions)
                .filter(|(feature, _)| feature.in_subsample)
        };
        let informations: Vec<_> = subsample().map(|(_, regression)| regression.information).collect();
        for _ in 0..tuning::LOADING_STEPS {
            run.check()?;
            self.loading_prior.learn(&informations, run.simd());
        }
        // MacKay's update, for the table and then for each feature.
        let changes: [f64; 2] = std::array::from_fn(|which| {
            let evidence = subsample().map(|(_, regression)| regression.effects[which]);
            let (determined, squares) = evidence
                .fold((2.0, 2.0), |sums, (determined, squares)| (sums.0 + determined, sums.1 + squares));
            (squares / determined).clamp(0.1, 10.0)
        });
        for (variance, change) in self.effect_variances.iter_mut().zip(changes) {
            *variance = (*variance * change).clamp(1e-4, 10.0);
        }
        for (feature, regression) in
            features.iter_mut().filter(|feature| feature.active).zip(&mut regressions)
        {
            for (which, (determined, squares)) in regression.effects.into_iter().enumerate() {
                let squares = squares * feature.effect_variances[which] / changes[which];
                feature.effect_variances[which] = ((squares + tuning::EFFECT_PRIOR_FREEDOM)
                    / (determined + tuning::EFFECT_PRIOR_FREEDOM))
                    .clamp(1e-3, 1e3);
            }
            feature.forecasts = std::mem::take(&mut regression.forecasts);
        }
        Ok(())
    }
}
