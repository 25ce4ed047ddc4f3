//! Methods that model the table as a whole: a multivariate normal, or a few latent components.
//!
//! They see it as observations (rows) of variables (columns); `along` names the observations.

mod anderson;
mod bpca;
mod conditional;
mod convergence;
mod eigen;
mod gaps;
mod imp_seq;
mod inverse;
mod linalg;
mod mle;
mod ppca;
mod spectral;
mod svd;

pub use bpca::{BpcaOptions, bpca};
pub use imp_seq::imp_seq;
pub use mle::{MleOptions, mle};
pub use ppca::{PpcaModel, PpcaOptions, ppca, ppca_new_samples};
pub use svd::{SvdOptions, svd};

use self::convergence::Convergence;
use crate::error::require;
use crate::{Detail, Error, Imputed, Result, Run, View};

/// The number of components to fit: as many as asked, but fewer than the table has rows or columns.
struct Components {
    asked: Option<usize>,
    count: usize,
}

impl Components {
    fn new(asked: Option<usize>, table: View) -> Result<Self> {
        require(asked != Some(0), "components", "at least 1", 0)?;
        let most = (table.rows().min(table.cols()) - 1).max(1);
        Ok(Self { asked, count: asked.map_or(most, |asked| asked.min(most)) })
    }

    fn report(&self, mut imputed: Imputed) -> Imputed {
        if let Some(asked) = self.asked.filter(|&asked| asked > self.count) {
            imputed.notes.push(format!(
                "components was lowered from {asked} to {}, the most that the table allows",
                self.count
            ));
        }
        imputed.with("components", Detail::Count(self.count))
    }
}

/// Reports that `share` of the work is done, and fails if the host has cancelled.
fn report_progress(run: &Run, share: f64) -> Result<()> {
    run.part(0.0, share.clamp(0.0, 1.0)).finish()
}

fn breakdown() -> Error {
    Error::Data("the fit broke down numerically: the table is too close to degenerate for this method".into())
}
