//! The single imputation of MAI (Dekermanjian 2022).
//!
//! The gaps of a line are filled in order. Each becomes E[X given X < c] = mean - sd hazard((mean - c) / sd),
//! where c is the line's smallest observed value, and its mean and sd include the earlier fills.

use super::Lines;
use crate::normal::hazard;
use crate::stats::Moments;
use crate::substitute::lines::{fill_lines, summarise};
use crate::{Along, Imputed, Result, Run, View};

/// Fills each gap with the expectation of its line below the smallest observed value.
pub fn single(table: View, along: Along, run: &Run) -> Result<Imputed> {
    let lines = Lines::of(table, along)?;
    let across = lines.survey.per(along.across());
    let observed = summarise(table, along, &run.part(0.0, 0.3), |values| Moments::of(values))?;
    let filled = fill_lines(table, along, &run.part(0.3, 1.0), |index, line, gaps| {
        let mut moments = observed[index];
        let in_empty_lines = gaps.iter().filter(|&&gap| across[gap] == 0);
        for &gap in gaps.iter().filter(|&&gap| across[gap] > 0).chain(in_empty_lines) {
            let sd = moments.sd();
            let below = if sd > 0.0 { sd * hazard((moments.mean - moments.min) / sd) } else { 0.0 };
            line[gap] = moments.mean - below;
            moments.count += 1;
            let share = 1.0 / moments.count as f64;
            moments.mean -= below * share;
            moments.squares += below * below * (1.0 - share);
        }
    })?;
    Ok(lines.note_flat(Imputed::new(filled), |line| observed[line].squares == 0.0))
}
