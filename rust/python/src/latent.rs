//! Bindings of `mzimpute_core::latent`.

use mzimpute_core::Along;
use mzimpute_core::latent::{self as core, BpcaOptions, MleOptions, SvdOptions};
use pyo3::prelude::*;

use crate::convert::{self, Fill, Values};
use crate::run::Runner;

#[pyfunction]
fn mle<'py>(
    runner: &Runner,
    values: Values<'py>,
    draw: bool,
    shrinkage: Option<f64>,
    tolerance: Option<f64>,
    max_steps: usize,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    let options = MleOptions { draw, shrinkage, tolerance, max_steps, along: Some(along) };
    runner.impute(&values, |table, run| core::mle(table, &options, run))
}

#[pyfunction]
fn bpca<'py>(
    runner: &Runner,
    values: Values<'py>,
    components: Option<usize>,
    tolerance: f64,
    max_steps: usize,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    let options = BpcaOptions { components, tolerance, max_steps, along };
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
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    let options = SvdOptions { components, limit, tolerance, max_steps, along };
    runner.impute(&values, |table, run| core::svd(table, &options, run))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(mle, module)?)?;
    module.add_function(wrap_pyfunction!(bpca, module)?)?;
    module.add_function(wrap_pyfunction!(svd, module)?)
}
