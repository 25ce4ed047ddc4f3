//! Bindings of `mzimpute_core::latent`.

use mzimpute_core::latent::{self as core, BpcaOptions, MleOptions, SvdOptions};
use pyo3::prelude::*;

use crate::convert::{Axis, Fill, Values};
use crate::run::Runner;

#[pyfunction]
fn mle<'py>(
    runner: &Runner,
    values: Values<'py>,
    draw: bool,
    shrinkage: Option<f64>,
    tolerance: Option<f64>,
    max_steps: usize,
    along: Axis,
) -> PyResult<Fill<'py>> {
    let options = MleOptions { draw, shrinkage, tolerance, max_steps, along: Some(along.0) };
    runner.impute(&values, |table, run| core::mle(table, &options, run))
}

#[pyfunction]
fn bpca<'py>(
    runner: &Runner,
    values: Values<'py>,
    components: Option<usize>,
    tolerance: f64,
    max_steps: usize,
    along: Axis,
) -> PyResult<Fill<'py>> {
    let options = BpcaOptions { components, tolerance, max_steps, along: along.0 };
    runner.impute(&values, |table, run| core::bpca(table, &options, run))
}

#[pyfunction]
fn svd<'py>(
    runner: &Runner,
    values: Values<'py>,
    components: usize,
    limit: f64,
    tolerance: f64,
    max_steps: usize,
    along: Axis,
) -> PyResult<Fill<'py>> {
    let options = SvdOptions { components, limit, tolerance, max_steps, along: along.0 };
    runner.impute(&values, |table, run| core::svd(table, &options, run))
}

register!(mle, bpca, svd);
