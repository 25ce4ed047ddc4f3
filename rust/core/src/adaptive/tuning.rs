//! The constants that were tuned, on real spike-ins and on real tables with hidden values (docs/accuracy.md).

use std::ops::RangeInclusive;

// The rounds

/// More rounds gain nothing on real tables; four lose about 1%.
pub const ROUNDS: usize = 5;
/// The priors are learnt from evenly spaced features with about so many cells in all...
pub const SUBSAMPLE_CELLS: usize = 100_000;
/// ...and from this many features, since a few long ones do not show how features differ.
pub const SUBSAMPLE: RangeInclusive<usize> = 400..=3000;
/// The priors of loss have few parameters, and need no more features than this.
pub const MOST_LOSS_FEATURES: usize = 1500;
/// From here on a feature's own cells pin its loadings down, and their prior's shape hardly matters.
pub const MANY_SAMPLES: usize = 48;

// The forecast

/// Cohorts still gain up to here; time grows with the square.
pub const MOST_FACTORS: usize = 40;
/// Before the last round so many lesser factors do, at a cost of 0.2% in RMSE.
pub const EARLY_FACTORS: usize = 16;
/// The share of the weakest component's variance that every component is taken to owe to noise.
pub const NOISE_IN_FACTORS: f64 = 0.8;
/// The next two constants run from their first value in a tiny table to their second at so many features.
pub const MANY_FEATURES: f64 = 2000.0;
/// The prior variance of a loading on a lesser factor, over the typical one. Those of a few features are mostly
/// noise. Among many, rare patterns, such as a spike among batch effects, load far more than is typical.
pub const LESSER_VARIANCE: [f64; 2] = [0.5, 1.6];
/// Leading loadings scale with the feature's spread only once it has about so many values. In a short feature a
/// large spread is mostly noise, which would be amplified. But a few features cannot teach the prior its tails.
pub const SPREAD_PRIOR_CELLS: [f64; 2] = [3.0, 150.0];
/// Steps of EM for the loadings' mixture in each round.
pub const LOADING_STEPS: usize = 6;
/// So many imaginary features keep a component's covariance near a multiple of the table's.
pub const COMPONENT_PRIOR_FEATURES: f64 = 6.0;
/// Of the weights that keep an outlier from bending a regression.
pub const STUDENT_FREEDOM: f64 = 8.0;
/// Further neighbours repeat the nearer ones.
pub const MOST_NEIGHBOURS: usize = 16;
/// With fewer samples, every feature has a perfect neighbour by chance.
pub const LEAST_SAMPLES_FOR_NEIGHBOURS: usize = 9;
/// The share of the forecast that is taken out of a profile before neighbours are sought. All of it would hide
/// neighbours that the factors catch in part.
pub const FORECAST_REMOVED: f64 = 0.7;
/// A neighbour that was picked among thousands costs so many degrees of freedom.
pub const NEIGHBOUR_OPTIMISM: f64 = 4.0;
/// The largest groups, and batches, that get an effect each. Time grows with the square.
pub const MOST_EFFECTS: usize = 32;
/// Where the prior variance of a group's or batch's effect starts, as a share of the feature's.
pub const FIRST_EFFECT_VARIANCE: f64 = 0.1;
/// The table's variance of effects counts as so many of a feature's own, which leaves a heavy tail.
pub const EFFECT_PRIOR_FREEDOM: f64 = 2.0;

// Single losses

/// The prior of the slope on the forecast, around 1. A freer slope extrapolates into lost groups.
pub const SLOPE_SD: f64 = 0.07;
/// Gaps pull the noise of short features apart, so plain EM finds its variance too large.
pub const NOISE_VARIANCE_KEPT: f64 = 0.6;
/// A loss that shifts a cell by one sd narrows it by at least this share. That bounds how far several gaps can push
/// a loading.
pub const LEAST_NARROWING: f64 = 0.22;
/// How many features the whole table's shares of the mechanisms count for in each band of levels.
pub const BAND_PRIOR_FEATURES: f64 = 20.0;
/// How many cells the table's noise counts for in each sample.
pub const NOISE_PRIOR_CELLS: f64 = 20.0;
/// Gaps prefer low values beyond doubt from here on.
pub const CLEAR_Z_SCORE: f64 = 3.5;

// Losses of whole blocks

/// In log odds. Real changes empty some blocks and thin out others, which must not pass for whole losses.
pub const BLOCK_EFFECT_SDS: [f64; 3] = [0.0, 1.5, 4.0];
/// The whole losses expected of labelled batches before the gaps are seen: enough to believe one that stands alone.
pub const PRIOR_BATCH_LOSSES: f64 = 4.0;
/// Likewise of labelled groups, times their number: a knock-out is likelier in a pair of groups than a vanished
/// point in a time course. More would invent changes in small null studies.
pub const PRIOR_GROUP_LOSSES: f64 = 16.0;
/// Likewise of blocks that were found in the same gaps, and so must earn their rate.
pub const PRIOR_UNLABELLED_LOSSES: f64 = 0.2;
/// So many imaginary features keep the prior losses from being a high rate in a tiny table.
pub const RATE_PRIOR_FEATURES: f64 = 20.0;
/// So many imaginary losses keep the rate the same at all levels.
pub const TREND_PRIOR_LOSSES: f64 = 2.0;
/// The share of the specific features that one block has to itself, as a bait has its preys.
pub const SPECIFIC_TO_ONE: f64 = 0.5;
/// Blocks are sought with each feature weighed by these powers of its number of gaps. The second shows the preys of
/// many baits among random gaps, and the third a few controls in a large cohort.
pub const GAP_POWERS: [f64; 3] = [0.0, 1.0, -0.5];
/// Of the gaps of samples that form a block. Plexes reach 0.9, and the controls of a real pull-down 0.7.
pub const LEAST_CORRELATION: f64 = 0.3;
/// The share of whole losses among a block's heavy ones, from which it begins to be believed and is believed in
/// full. Plexes and pull-downs lie above, and replicates that merely resemble each other below.
pub const ALL_OR_NOTHING: [f64; 2] = [0.55, 0.75];
/// A feature with this many gaps outside a block, which are also this share of its values, says nothing of the block.
/// The count spares small studies, where every feature is needed.
pub const MANY_GAPS: f64 = 8.0;
pub const MANY_GAPS_SHARE: f64 = 0.2;
/// An unlabelled block with fewer whole losses may be chance.
pub const LEAST_LOSSES: f64 = 4.0;
/// A sample without a batch joins one if it lacks this share of what the batch lost, and that is this share of what
/// it lacks. Channels of a plex reach 1 in the first, and single gaps lower the second.
pub const SHARED_LOSSES: [f64; 2] = [0.95, 0.3];
/// The log Bayes factor that one sibling can give for the absence of its parent: one may be misassigned.
pub const MOST_SIBLING_EVIDENCE: f64 = 4.0;
/// The chance that a peptide of an absent protein has a value, because it is shared or wrongly matched.
pub const SEEN_THOUGH_ABSENT: f64 = 0.1;
/// Plexes of one study differ in their losses by up to this factor; controls and baits by more.
pub const ONE_SIDED_RATIO: f64 = 3.0;
/// Sets of replicates are mostly smaller than this, and plexes larger.
pub const AMBIGUOUS_BLOCK_SIZE: f64 = 5.0;
/// From this probability on, a block's cause is taken as known, and no longer doubted in a warning.
pub const SURE: f64 = 0.9;
/// Below `SURE`, neither cause counts for more than this, so that a 90% interval holds both.
pub const MOST_IF_UNSURE: f64 = 0.7;
/// Where the lowest features have more single gaps than this, the table has a detection limit.
pub const PATCHY_SHARE: f64 = 0.04;
/// The variance between batches at a feature's level counts as so many of its own batches.
pub const BATCH_VARIANCE_FREEDOM: f64 = 4.0;
/// A feature's level is never replaced by that of its peers altogether.
pub const MOST_SHRINKAGE: f64 = 0.7;
/// With more batches than this, the regression's own variance begins to count.
pub const FEW_BATCHES: f64 = 3.0;
/// The variance of a cell around its batch's mean, in noise variances: the forecast is uncertain too.
pub const WITHIN_BATCH_NOISES: f64 = 1.4;
/// The quantile of the observed values at which a sharp limit lies, and around which a gradual one loses features.
pub const LIMIT_QUANTILES: [f64; 2] = [0.02, 0.1];
/// Loss is gradual once very soft limits explain this share of the gaps.
pub const GRADUAL_SHARE: f64 = 0.67;
/// How far below a sharp limit an absent feature is put, in sds of the table. No data can tell; this is about where
/// a down-shift puts it.
pub const ABSENT_DEPTH: f64 = 0.3;
/// The sd of that, likewise.
pub const ABSENT_SD: f64 = 0.4;

// Siblings

/// A sibling's fill counts this much beside a value. Without fills, the profile would miss where the protein is
/// low.
pub const FILL_WEIGHT_IN_PROFILE: f64 = 0.3;
/// A feature's own fills only decide its level in a batch without values.
pub const FILL_WEIGHT_IN_LEVEL: f64 = 0.05;
/// The share of the siblings' noise that is shrunk out of their profile. All of it would make flat siblings agree
/// with anything.
pub const SIBLING_NOISE_REMOVED: f64 = 0.4;
/// Two imaginary residuals of typical size keep a flat feature from giving evidence.
pub const PRIOR_SQUARES: f64 = 2.0;
/// How far the others' evidence counts, over the root of their number.
pub const FAMILY_EVIDENCE: f64 = 0.7;
/// The siblings get half the weight where the fill's variance is this share of their squared error.
pub const SIBLING_ERROR_FACTOR: f64 = 0.7;
/// A lost cell strays from the siblings this much more than the observed ones, in variance.
pub const SIBLING_VARIANCE_FACTOR: f64 = 2.0;
/// The prior share of the features that follow their siblings and yet drop below the limit on their own, as
/// regulated sites do. More would cost real peptides their gain.
pub const DROPS_ALONE: f64 = 0.1;
