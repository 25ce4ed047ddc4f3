//! Telling that a regression has exploded.

use rayon::prelude::*;

use crate::imputed::counted;
use crate::stats::{Moments, quantile};
use crate::{Imputed, View};

/// Beyond this leverage, the error of a fit's coefficients moves a fill over three times as far as the noise does.
pub(crate) const MOST_LEVERAGE: f64 = 9.0;
/// No value of a normal feature, censored or not, lies this many sds from the mean of the others.
const MOST_SDS: f64 = 10.0;

/// Warns of the fills of `table` that lie far from the values that their feature has in `learnt`.
pub(crate) fn warn_of_far_fills(mut imputed: Imputed, table: View, learnt: View, remedy: &str) -> Imputed {
    let features: Vec<Moments> = learnt.par_rows().map(Moments::of).collect();
    // A feature with few values can have a tiny sd by chance, so none counts as less than the typical one.
    let mut sds: Vec<f64> = features.iter().map(Moments::sd).filter(|&sd| sd > 0.0).collect();
    let typical = if sds.is_empty() { f64::INFINITY } else { quantile(&mut sds, 0.5) };
    let count_far = |((filled, given), feature): ((&[f64], &[f64]), &Moments)| {
        let reach = MOST_SDS * feature.sd().max(typical);
        let is_far = |(fill, value): &(&f64, &f64)| value.is_nan() & ((*fill - feature.mean).abs() > reach);
        filled.iter().zip(given).filter(is_far).count()
    };
    let far: usize =
        imputed.values.view().par_rows().zip(table.par_rows()).zip(&features).map(count_far).sum();
    if far > 0 {
        imputed.warnings.push(format!(
            "the fit exploded: {} landed over {MOST_SDS} sds from the feature's mean; {remedy}",
            counted(far, "fill")
        ));
    }
    imputed
}
