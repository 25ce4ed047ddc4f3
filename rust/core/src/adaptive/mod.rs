//! `adaptive`: fills gaps without being told why they are there.
//!
//! 1. `blanks` are set aside. `blocks` tells which gaps went with a whole batch or group, and which on their own.
//! 2. On the log scale a value is `level + slope * forecast + noise`, and a single one is lost with probability
//!    `rate + (1 - rate) Phi((limit - value) / softness)`. Each round of `model` renews the `forecast` of every cell
//!    from the other features, and then fits each feature under 16 mechanisms of `loss`.
//! 3. `fills` averages over the causes of each gap, and `siblings` lend their profile.
//!
//! docs/adaptive.md follows the same steps. The tuned constants are in `tuning`.

// Triangular matrices read best with their indices.
#![allow(clippy::needless_range_loop)]

mod blanks;
mod blocks;
mod design;
mod feature;
mod fills;
mod forecast;
mod learner;
mod loss;
mod model;
mod report;
mod siblings;
mod tuning;
mod units;

pub use self::design::Design;
pub use self::learner::{apply, learn};
use self::model::{Model, Scope};
use self::report::Findings;
use self::units::Units;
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
/// seems to be censored), "feature_limits" and "sample_rates" (of random loss). "share_whole_batch" is the part of
/// "share_random" that went with a batch, and "share_following_siblings" that of the features with siblings which
/// move with them. "blocks" has a row for each sample: NaN, or the number of the unlabelled block that it loses
/// features with, how many features, and the probability that they are absent there rather than unmeasured.
pub fn adaptive(table: View, options: &AdaptiveOptions, run: &Run) -> Result<Imputed> {
    adaptive_with_design(table, options, &Design::default(), run)
}

/// As [`adaptive`], for a study with batches, blanks or parents.
pub fn adaptive_with_design(
    table: View,
    options: &AdaptiveOptions,
    design: &Design,
    run: &Run,
) -> Result<Imputed> {
    check(table, options, design, run)?;
    let found = match design.blanks.filter(|blanks| blanks.contains(&true)) {
        Some(blanks) => blanks::fill_apart(table, blanks, options, design, run),
        None => fill(table, options, design, run),
    };
    found.map(Findings::into_imputed)
}

/// For a checked table without blanks.
fn fill(table: View, options: &AdaptiveOptions, design: &Design, run: &Run) -> Result<Findings> {
    let units = Units::of(table);
    if units.size == 0.0 || !table.as_slice().iter().any(|value| value.is_nan()) {
        return Ok(Findings::without_model(table, options.draws));
    }
    let model = Model::fit(table, units, options, design, Scope::WithGaps, run)?;
    Findings::of(model, table, options.draws, run)
}

/// Refuses what cannot be done.
fn check(table: View, options: &AdaptiveOptions, design: &Design, run: &Run) -> Result<()> {
    if let Some(lod) = options.lod {
        require(
            lod.len() == 1 || lod.len() == table.rows(),
            "lod",
            "one value or one per feature",
            format!("{} values", lod.len()),
        )?;
        require(!lod.iter().any(|limit| limit.is_infinite()), "lod", "finite", "infinity")?;
    }
    for (name, labels) in [("groups", options.groups), ("batches", design.batches)] {
        let count = labels.map_or(table.cols(), <[_]>::len);
        require(count == table.cols(), name, "one per sample", count)?;
    }
    if let Some(blanks) = design.blanks {
        require(blanks.len() == table.cols(), "blanks", "one per sample", blanks.len())?;
        require(blanks.contains(&false), "blanks", "false for some sample", "true for all")?;
    }
    if let Some(parents) = design.parents {
        require(parents.len() == table.rows(), "parents", "one per feature", parents.len())?;
    }
    let cells = table.as_slice().len();
    let gaps = cells - Survey::of_usable(table)?.observed();
    let per_gap = 48.0 + 16.0 * options.draws as f64;
    run.reserve(64.0 * cells as f64 + per_gap * gaps as f64 + 1500.0 * table.rows() as f64, "adaptive")
}
