//! Bindings of `mzimpute_core::substitute`.

use mzimpute_core::Along;
use mzimpute_core::substitute::{self as core, NbavgOptions, Statistic};
use pyo3::prelude::*;

use crate::convert::{self, Fill, Values};
use crate::run::Runner;

#[pyfunction]
fn constant<'py>(runner: &Runner, values: Values<'py>, value: f64) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::constant(table, value, run))
}

#[pyfunction]
fn table_min<'py>(runner: &Runner, values: Values<'py>) -> PyResult<Fill<'py>> {
    runner.impute(&values, core::min)
}

/// `logged` says that the values are log2, where a fraction is a step down.
#[pyfunction]
fn half_min<'py>(
    runner: &Runner,
    values: Values<'py>,
    fraction: f64,
    logged: bool,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    let statistic = if logged { Statistic::MinPlus(fraction.log2()) } else { Statistic::MinTimes(fraction) };
    runner.impute(&values, |table, run| core::statistic(table, statistic, along, run))
}

#[pyfunction]
fn line_mean<'py>(
    runner: &Runner,
    values: Values<'py>,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::statistic(table, Statistic::Mean, along, run))
}

#[pyfunction]
fn line_quantile<'py>(
    runner: &Runner,
    values: Values<'py>,
    q: f64,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::statistic(table, Statistic::Quantile(q), along, run))
}

#[pyfunction]
fn nbavg<'py>(
    runner: &Runner,
    values: Values<'py>,
    k: Option<f64>,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::nbavg(table, &NbavgOptions { k, along }, run))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(constant, module)?)?;
    module.add_function(wrap_pyfunction!(table_min, module)?)?;
    module.add_function(wrap_pyfunction!(half_min, module)?)?;
    module.add_function(wrap_pyfunction!(line_mean, module)?)?;
    module.add_function(wrap_pyfunction!(line_quantile, module)?)?;
    module.add_function(wrap_pyfunction!(nbavg, module)?)
}
