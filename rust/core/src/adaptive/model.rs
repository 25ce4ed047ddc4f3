//! The rounds of fitting. Each forecasts the cells, learns the priors of loss, and updates the gaps.

use rayon::prelude::*;

use super::AdaptiveOptions;
use super::blocks::{self, Blocks};
use super::design::{self, Design};
use super::feature::Feature;
use super::forecast::Forecaster;
use super::loss::{self, Priors};
use super::tuning;
use super::units::Units;
use crate::{Result, Run, View};

pub struct Model {
    pub units: Units,
    pub features: Vec<Feature>,
    pub forecaster: Forecaster,
    pub priors: Priors,
    pub blocks: Blocks,
    /// The sets of siblings.
    pub families: Vec<Vec<usize>>,
}

/// Which features a round updates, besides those that the priors are learnt from.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    None,
    WithGaps,
    All,
}

impl Model {
    /// The last rounds update the features of `last`.
    pub fn fit(
        table: View,
        units: Units,
        options: &AdaptiveOptions,
        design: &Design,
        last: Scope,
        run: &Run,
    ) -> Result<Self> {
        let samples = table.cols();
        // Features with many samples say more each.
        let wanted =
            (tuning::SUBSAMPLE_CELLS / samples).clamp(*tuning::SUBSAMPLE.start(), *tuning::SUBSAMPLE.end());
        let stride = table.rows().div_ceil(wanted);
        let feature = |(index, row): (usize, &[f64])| {
            let limit = options.lod.map_or(f64::NAN, |lod| lod[index % lod.len()]);
            let values = row.iter().map(|&value| units.standard(value)).collect();
            Feature {
                in_subsample: index % stride == 0,
                ..Feature::new(values, units.standard(limit).clamp(-1e5, 1e5))
            }
        };
        let mut features: Vec<Feature> = table.par_rows().enumerate().map(feature).collect();
        let [groups, mut batches] = [options.groups, design.batches].map(design::blocks);
        let families = design::sets(design.parents);
        let blocks = blocks::explain(&mut features, &groups, &mut batches, &families, run)?;
        let mut priors = Priors::initial(&features);
        let mut forecaster = Forecaster::new(groups, batches);

        // With many samples a feature settles quickly, and can wait for the priors.
        let early = if samples >= tuning::MANY_SAMPLES { Scope::None } else { Scope::WithGaps };
        let mut done = 0.0;
        for round in 0..tuning::ROUNDS {
            let (scope, share) = match tuning::ROUNDS - round {
                1 | 2 => (last, 0.32),
                3 => (Scope::All, 0.24),
                _ => (early, 0.06),
            };
            let run = run.part(done, done + share);
            done += share;
            for feature in &mut features {
                feature.active = feature.in_subsample
                    || scope == Scope::All
                    || (scope == Scope::WithGaps && !feature.gaps.is_empty());
            }
            let noises = priors.noises();
            forecaster.find_factors(&features, &noises, &run)?;
            forecaster.lesser_factors =
                if round + 1 < tuning::ROUNDS { tuning::EARLY_FACTORS } else { usize::MAX };
            if round + 2 == tuning::ROUNDS {
                forecaster.find_neighbours(&mut features, &run.part(0.0, 0.2))?;
            }
            forecaster.forecast(&mut features, &noises, &run.part(0.2, 0.8))?;
            if round == 0 {
                priors.discount_rate(&features);
                priors.relative = loss::is_relative(&features, units);
            }
            // A sample's many gaps are first put down to its low values, and only then to its own rate.
            priors.common_rate = round < 2;
            loss::learn_priors(&mut priors, &mut features, &run)?;
            loss::update_gaps(&priors, &mut features, &run.part(0.8, 1.0))?;
        }
        Ok(Self { units, features, forecaster, priors, blocks, families })
    }
}
