//! The standard units in which the model works, so that the base of the log and a constant factor do not matter.

use rayon::prelude::*;

use crate::View;
use crate::stats::{Moments, quantile};

/// The affine map under which a typical feature has a mean of 0 and an sd of 1.
#[derive(Debug, Clone, Copy)]
pub struct Units {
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
