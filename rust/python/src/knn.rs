//! Bindings of `mzimpute_core::knn`.

use mzimpute_core::View;
use mzimpute_core::knn::{
    self as core, IterativeOptions, KnnOptions, LlsOptions, Metric, Neighbour, NoSkipOptions, Truncation,
};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::convert::{Array, Axis, Fill, Values, array, exception, view};
use crate::run::Runner;

fn training_view<'a>(training: &'a Option<Values<'_>>) -> PyResult<Option<View<'a>>> {
    training.as_ref().map(view).transpose()
}

#[pyfunction]
fn knn<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: usize,
    along: Axis,
    rowmax: f64,
) -> PyResult<Fill<'py>> {
    let options = KnnOptions { k, along: along.0, training: training_view(&training)? };
    runner.impute(&values, |table, run| core::knn(table, &options, rowmax, run))
}

#[pyfunction]
fn knn_weighted<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: usize,
    along: Axis,
    correlation: bool,
) -> PyResult<Fill<'py>> {
    let options = KnnOptions { k, along: along.0, training: training_view(&training)? };
    let method = if correlation { core::knn_cr } else { core::knn_eu };
    runner.impute(&values, |table, run| method(table, &options, run))
}

#[pyfunction]
fn knn_tn<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: usize,
    along: Axis,
    lod: PyReadonlyArray1<'py, f64>,
    bound: f64,
) -> PyResult<Fill<'py>> {
    let options = KnnOptions { k, along: along.0, training: training_view(&training)? };
    let truncation = Truncation { lod: lod.as_slice()?, bound };
    runner.impute(&values, |table, run| core::knn_tn(table, &options, &truncation, run))
}

#[pyfunction]
fn ns_knn<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: Option<usize>,
    weighted: bool,
    scale: bool,
) -> PyResult<Fill<'py>> {
    let options = NoSkipOptions { k, weighted, scale, training: training_view(&training)? };
    runner.impute(&values, |table, run| core::ns_knn(table, &options, run))
}

#[pyfunction]
fn iterative_ns_knn<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: Option<usize>,
    rounds: usize,
) -> PyResult<Fill<'py>> {
    let options = IterativeOptions { k, rounds, training: training_view(&training)? };
    runner.impute(&values, |table, run| core::iterative_ns_knn(table, &options, run))
}

/// With `completed`, a filled training table, `values` are new samples.
#[pyfunction]
fn seq_knn<'py>(
    runner: &Runner,
    values: Values<'py>,
    completed: Option<Values<'py>>,
    k: usize,
) -> PyResult<Fill<'py>> {
    let completed = training_view(&completed)?;
    runner.impute(&values, |table, run| match completed {
        Some(completed) => core::seq_knn_new_samples(table, completed, k, run),
        None => core::seq_knn(table, k, run),
    })
}

#[pyfunction]
fn lls<'py>(
    runner: &Runner,
    values: Values<'py>,
    training: Option<Values<'py>>,
    k: usize,
    ridge: f64,
) -> PyResult<Fill<'py>> {
    let options = LlsOptions { k, ridge, training: training_view(&training)? };
    runner.impute(&values, |table, run| core::lls(table, &options, run))
}

#[pyfunction]
fn masked_correlation<'py>(runner: &Runner, a: Values<'py>, b: Values<'py>) -> PyResult<Array<'py>> {
    let (py, a, b) = (a.py(), view(&a)?, view(&b)?);
    array(py, runner.run(py, |run| core::masked_correlation(a, b, run))?)
}

/// Indices and distances, rows x k, padded with -1 and NaN.
#[pyfunction]
fn nearest<'py>(
    runner: &Runner,
    values: Values<'py>,
    k: usize,
    correlation: bool,
) -> PyResult<(Bound<'py, PyArray2<i64>>, Array<'py>)> {
    let (py, table) = (values.py(), view(&values)?);
    let metric = if correlation { Metric::Correlation } else { Metric::Euclidean };
    let (indices, distances): (Vec<i64>, Vec<f64>) = runner.run(py, |run| {
        let lists = core::nearest(table, metric, k, run)?;
        let entry = |found: Option<&Neighbour>| {
            found.map_or((-1, f64::NAN), |found| (found.index as i64, found.distance))
        };
        Ok(lists.iter().flat_map(|list| (0..k).map(|rank| entry(list.get(rank)))).unzip())
    })?;
    let shape = [table.rows(), k];
    Ok((indices.into_pyarray(py).reshape(shape)?, distances.into_pyarray(py).reshape(shape)?))
}

#[pyfunction]
fn fit_truncated_normal(values: PyReadonlyArray1<'_, f64>, lod: f64, bound: f64) -> PyResult<(f64, f64)> {
    let fitted = core::fit_truncated_normal(values.as_slice()?, lod, bound).map_err(exception)?;
    Ok((fitted.mean, fitted.sd))
}

register!(
    knn,
    knn_weighted,
    knn_tn,
    ns_knn,
    iterative_ns_knn,
    seq_knn,
    lls,
    masked_correlation,
    nearest,
    fit_truncated_normal
);
