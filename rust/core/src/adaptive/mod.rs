//! `adaptive`: fills gaps without being told why they are there.
//!
//! On the log scale a value is `level + slope * forecast + noise`, where the forecast comes from the other features.
//! It is lost with probability `rate + (1 - rate) Phi((limit - value) / softness)`. Each round
//!
//! 1. finds the patterns that the features share (`factors`), and once each feature's companions (`neighbours`);
//! 2. forecasts every cell from them, without the cell itself (`regress`, with the prior of `kinds`);
//! 3. fits each feature with its gaps under 16 mechanisms of loss (`censor`), and weighs these with priors that it
//!    learns from the whole table (`mechanisms`);
//! 4. fills each gap with its posterior mean (`posterior`).

// Triangular matrices read best with their indices.
#![allow(clippy::needless_range_loop)]

mod censor;
mod factors;
mod feature;
mod groups;
mod kinds;
mod lanes;
mod learner;
mod mechanisms;
mod model;
mod neighbours;
mod posterior;
mod regress;
mod report;

pub use self::learner::{apply, learn};
use self::model::{Model, Units};
use crate::error::require;
use crate::survey::Survey;
use crate::{Imputed, Result, Run, View};

/// The options of [`adaptive`].
#[derive(Debug, Clone, Copy, Default)]
pub struct AdaptiveOptions<'a> {
    /// Known detection limits: one, or one per feature with NaN where it is unknown.
    pub lod: Option<&'a [f64]>,
    /// The group of each sample.
    pub groups: Option<&'a [Option<usize>]>,
    /// How many times to draw all gaps from their posterior. The detail "draws" then has a row for each draw, and
    /// a column for each gap in the order of the table's cells.
    pub draws: usize,
}

/// Fills each gap with its posterior mean, and gives its sd and its probability of having been below the limit.
///
/// The details are "share_random" and "share_below_limit" (of the gaps), "limit" (the typical one; NaN if no gap
/// seems to be censored), "feature_limits" and "sample_rates" (of random loss).
pub fn adaptive(table: View, options: &AdaptiveOptions, run: &Run) -> Result<Imputed> {
    let gaps = check(table, options, run)?;
    let units = Units::of(table);
    if gaps == 0 || units.size == 0.0 {
        return Ok(report::without_model(table, gaps, options.draws));
    }
    let model = Model::fit(table, units, options, run)?;
    report::of(&model, table, options.draws, run)
}

/// Refuses what cannot be done, and counts the gaps.
fn check(table: View, options: &AdaptiveOptions, run: &Run) -> Result<usize> {
    if let Some(lod) = options.lod {
        require(
            lod.len() == 1 || lod.len() == table.rows(),
            "lod",
            "one value or one per feature",
            format!("{} values", lod.len()),
        )?;
        require(!lod.iter().any(|limit| limit.is_infinite()), "lod", "finite", "infinity")?;
    }
    if let Some(groups) = options.groups {
        require(groups.len() == table.cols(), "groups", "one per sample", groups.len())?;
    }
    let cells = table.as_slice().len();
    let gaps = cells - Survey::of_usable(table)?.observed();
    let per_gap = 48.0 + 16.0 * options.draws as f64;
    run.reserve(64.0 * cells as f64 + per_gap * gaps as f64 + 1500.0 * table.rows() as f64, "adaptive")?;
    Ok(gaps)
}
