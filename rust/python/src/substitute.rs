//! Bindings of `mzimpute_core::substitute`.

use mzimpute_core::substitute::{self as core, NbavgOptions, Statistic};
use pyo3::prelude::*;

use crate::convert::{Axis, Fill, Values};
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
    along: Axis,
) -> PyResult<Fill<'py>> {
    let statistic = if logged { Statistic::MinPlus(fraction.log2()) } else { Statistic::MinTimes(fraction) };
    runner.impute(&values, |table, run| core::statistic(table, statistic, along.0, run))
}

#[pyfunction]
fn line_mean<'py>(runner: &Runner, values: Values<'py>, along: Axis) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::statistic(table, Statistic::Mean, along.0, run))
}

#[pyfunction]
fn line_quantile<'py>(runner: &Runner, values: Values<'py>, q: f64, along: Axis) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::statistic(table, Statistic::Quantile(q), along.0, run))
}

#[pyfunction]
fn nbavg<'py>(runner: &Runner, values: Values<'py>, k: Option<f64>, along: Axis) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::nbavg(table, &NbavgOptions { k, along: along.0 }, run))
}

register!(constant, table_min, half_min, line_mean, line_quantile, nbavg);
