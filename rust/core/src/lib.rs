//! Missing-value imputation for metabolomics and proteomics intensity tables.
//!
//! Every method takes a [`View`] of a features x samples matrix with NaN for missing values, its
//! options and a [`Run`], and returns an [`Imputed`]. Values are used as given: take the log first.
//!
//! Work runs on the current rayon pool. To use your own, call a method inside
//! [`rayon::ThreadPool::install`]. Results do not depend on the number of threads.

#![warn(missing_docs)]

mod error;
mod imputed;
mod matrix;
mod normal;
mod pool;
mod run;
mod runaway;
mod simd;
mod stats;
#[cfg(test)]
mod testing;

pub mod adaptive;
pub mod censored;
pub mod forest;
pub mod knn;
pub mod latent;
pub mod substitute;

// These serve the Python package, and may change in any release.
#[doc(hidden)]
pub mod differential;
#[doc(hidden)]
pub mod metrics;
#[doc(hidden)]
pub mod missingness;
#[doc(hidden)]
pub mod scale;
#[doc(hidden)]
pub mod survey;

pub use error::{Error, Result};
pub use imputed::{Detail, Imputed};
pub use matrix::{Along, Matrix, View};
pub use run::Run;
pub use simd::Simd;
