//! The ways in which a feature can lose values, one in each SIMD lane.
//!
//! Under every mechanism a value x of sample j is lost with probability
//! `rate_j + (1 - rate_j) Phi((limit + offset_j - x) / softness)`. They differ in the softness and in the prior of the
//! limit, which is either about the same for all features, or lies some sds below the feature's own level.

use std::ops::Range;

use crate::simd::lanes::{Lanes, each};

/// No limit.
pub const RANDOM: usize = 0;
/// No limit, and a rate of the feature's own.
pub const OWN_RATE: usize = 1;
/// A hard limit at the table's smallest value, or at the known limit.
pub const FLOOR: usize = 2;
/// A hard limit just below each sample's smallest values.
pub const SAMPLE_FLOORS: usize = 3;
/// A limit near that of the other features: a hard one, then ever softer ones.
pub const SHARED: Range<usize> = 4..11;
/// A limit relative to the feature's level: a hard one, then ever softer ones.
pub const OWN: Range<usize> = 11..16;

/// In units of the sd of the whole table.
pub const SOFTNESS: Lanes =
    Lanes([0.0, 0.0, 0.0, 0.0, 0.0, 0.05, 0.12, 0.28, 0.6, 0.85, 1.2, 0.0, 0.04, 0.12, 0.35, 1.0]);
/// A limit that nothing falls below.
pub const NO_LIMIT: f64 = -1e6;

/// 1 in the lanes where `condition` holds, 0 elsewhere.
#[inline(always)]
pub fn mask(condition: impl Fn(usize) -> bool) -> Lanes {
    each!(lane => f64::from(u8::from(condition(lane))))
}

/// The lanes in which detection fades over much of the table's range.
pub fn very_soft() -> Lanes {
    mask(|lane| SOFTNESS.0[lane] > 0.5)
}
