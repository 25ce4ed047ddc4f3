//! Bindings of `mzimpute_core::latent`.

use mzimpute_core::latent::{self as core, BpcaOptions, MleOptions, PpcaModel, PpcaOptions, SvdOptions};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::convert::{Axis, Fill, Values, view};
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

#[pyfunction]
fn imp_seq<'py>(runner: &Runner, values: Values<'py>) -> PyResult<Fill<'py>> {
    runner.impute(&values, core::imp_seq)
}

#[pyfunction]
fn ppca<'py>(
    runner: &Runner,
    values: Values<'py>,
    components: usize,
    tolerance: f64,
    max_steps: usize,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| {
        core::ppca(table, &PpcaOptions { components, tolerance, max_steps }, run)
    })
}

#[pyfunction]
fn ppca_new_samples<'py>(
    runner: &Runner,
    values: Values<'py>,
    mean: PyReadonlyArray1<'py, f64>,
    loadings: Values<'py>,
    noise_sd: f64,
) -> PyResult<Fill<'py>> {
    let model = PpcaModel { mean: mean.as_slice()?, loadings: view(&loadings)?, noise_sd };
    runner.impute(&values, |table, run| core::ppca_new_samples(table, &model, run))
}

register!(mle, bpca, svd, imp_seq, ppca, ppca_new_samples);
