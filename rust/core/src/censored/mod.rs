//! Methods for values below a detection limit: they fill from the low tail of each feature or sample.
//!
//! A line across the direction of work that has no value at all is filled too. It counts in no fit, and
//! the other cells get the fills that they would get without it.

mod draws;
mod elastic_net;
mod gsimp;
mod qrilc;
mod shifted;
mod single;

pub use draws::{Normals, draw_new_samples};
pub use gsimp::{GsimpOptions, gsimp, gsimp_new_samples};
pub use qrilc::{QrilcOptions, qrilc};
pub use shifted::{DownShiftOptions, MinProbOptions, down_shift, min_prob};
pub use single::single;

use crate::error::require;
use crate::survey::Survey;
use crate::{Along, Imputed, Result, View};

/// A table whose lines in one direction all have a value.
struct Lines {
    survey: Survey,
    along: Along,
    /// The length of a line, without the cells of empty lines across it.
    length: usize,
}

impl Lines {
    fn of(table: View, along: Along) -> Result<Self> {
        let survey = Survey::of(table);
        survey.require_values(along)?;
        survey.require_workable_magnitude()?;
        let length = survey.per(along.across()).iter().filter(|&&count| count > 0).count();
        Ok(Self { survey, along, length })
    }

    /// The number of gaps in the lines that are `chosen`, by index.
    fn gaps_in(&self, chosen: impl Fn(usize) -> bool) -> usize {
        let cells = self.survey.per(self.along.across()).len();
        let counts = self.survey.per(self.along).iter().enumerate();
        counts.filter(|&(line, _)| chosen(line)).map(|(_, count)| cells - count).sum()
    }

    /// Counts the gaps of lines whose values are all equal, and which so give no distribution.
    fn note_flat(&self, imputed: Imputed, is_flat: impl Fn(usize) -> bool) -> Imputed {
        let fate = format!("got the only value of their {}, which has no spread", self.along.noun());
        imputed.noting(self.gaps_in(is_flat), "cell", &fate)
    }
}

fn require_factor(name: &'static str, value: f64) -> Result<()> {
    require((0.0..=1e6).contains(&value), name, "from 0 to 1e6", value)
}
