//! Bindings of `mzimpute_core::censored`.

use mzimpute_core::censored::{
    self as core, DownShiftOptions, GsimpOptions, MinProbOptions, Normals, QrilcOptions,
};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::convert::{Axis, Fill, Values, view};
use crate::run::Runner;

#[pyfunction]
fn min_prob<'py>(
    runner: &Runner,
    values: Values<'py>,
    q: f64,
    sigma: f64,
    along: Axis,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| {
        core::min_prob(table, &MinProbOptions { q, sigma, along: along.0 }, run)
    })
}

#[pyfunction]
fn qrilc<'py>(runner: &Runner, values: Values<'py>, sigma: f64, along: Axis) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::qrilc(table, &QrilcOptions { sigma, along: along.0 }, run))
}

#[pyfunction]
fn down_shift<'py>(
    runner: &Runner,
    values: Values<'py>,
    shift: f64,
    width: f64,
    along: Axis,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| {
        core::down_shift(table, &DownShiftOptions { shift, width, along: along.0 }, run)
    })
}

#[pyfunction]
fn single<'py>(runner: &Runner, values: Values<'py>, along: Axis) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::single(table, along.0, run))
}

#[pyfunction]
fn draw_new_samples<'py>(
    runner: &Runner,
    values: Values<'py>,
    mean: PyReadonlyArray1<'py, f64>,
    sd: PyReadonlyArray1<'py, f64>,
    upper: PyReadonlyArray1<'py, f64>,
    along: Axis,
) -> PyResult<Fill<'py>> {
    let normals =
        Normals { along: along.0, mean: mean.as_slice()?, sd: sd.as_slice()?, upper: upper.as_slice()? };
    runner.impute(&values, |table, run| core::draw_new_samples(table, &normals, run))
}

/// With `learnt`, a training table and its completion, `values` are new samples.
#[pyfunction]
fn gsimp<'py>(
    runner: &Runner,
    values: Values<'py>,
    learnt: Option<(Values<'py>, Values<'py>)>,
    lod: PyReadonlyArray1<'py, f64>,
    sweeps: usize,
    steps: usize,
) -> PyResult<Fill<'py>> {
    let options = GsimpOptions { lod: lod.as_slice()?, sweeps, steps };
    let Some((training, completed)) = &learnt else {
        return runner.impute(&values, |table, run| core::gsimp(table, &options, run));
    };
    let learnt = [view(training)?, view(completed)?];
    runner.impute(&values, |table, run| core::gsimp_new_samples(table, learnt, &options, run))
}

register!(gsimp, min_prob, qrilc, down_shift, single, draw_new_samples);
