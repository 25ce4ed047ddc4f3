//! Nearest-neighbour methods, and the search that they share.
//!
//! The search has two stages. `screen` bounds the distance of every pair from below, in blocks, with
//! one float32 product and corrections for the gaps. `ranked` then walks the candidates by their
//! bound and has `exact` measure in float64 only those that can still be among the nearest. The
//! neighbours and distances are therefore those of a plain float64 search, on every instruction set.

mod exact;
mod iterative;
mod layout;
mod lls;
mod no_skip;
mod panel;
mod ranked;
mod screen;
mod search;
mod sequential;
mod shah;
mod troyanskaya;
mod truncated;
#[cfg(test)]
mod twins;
mod weights;

pub use exact::{Metric, Neighbour};
pub use iterative::{IterativeOptions, iterative_ns_knn};
pub use lls::{LlsOptions, lls};
pub use no_skip::{NoSkipOptions, ns_knn};
pub use search::{masked_correlation, nearest};
pub use sequential::{seq_knn, seq_knn_new_samples};
pub use shah::{Truncation, knn_cr, knn_eu, knn_tn};
pub use troyanskaya::knn;
pub use truncated::{Normal, fit_truncated_normal};

use crate::{Along, View};

/// The options that [`knn`], [`knn_eu`], [`knn_cr`] and [`knn_tn`] share.
#[derive(Debug, Clone, Copy)]
pub struct KnnOptions<'a> {
    /// The number of neighbours.
    pub k: usize,
    /// Whether neighbours are features or samples.
    pub along: Along,
    /// Other samples of the same features. If given, everything is learnt from these, and each sample of the
    /// table is filled on its own.
    pub training: Option<View<'a>>,
}

impl Default for KnnOptions<'_> {
    fn default() -> Self {
        Self { k: 10, along: Along::Features, training: None }
    }
}
