//! The passes before and after every method.

use mzimpute_core::scale;
use mzimpute_core::survey::Survey;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::convert::{Values, view};
use crate::run::Runner;

type Counts<'py> = Bound<'py, PyArray1<usize>>;

/// Observed values per feature and per sample, the extremes, and whether the values look raw.
#[pyfunction]
fn survey<'py>(runner: &Runner, values: Values<'py>) -> PyResult<(Counts<'py>, Counts<'py>, f64, f64, bool)> {
    let (py, table) = (values.py(), view(&values)?);
    let (raw, survey) = runner.run(py, |_| {
        let survey = Survey::of(table);
        Ok((scale::looks_raw(table, &survey), survey))
    })?;
    Ok((survey.per_feature.into_pyarray(py), survey.per_sample.into_pyarray(py), survey.min, survey.max, raw))
}

/// Returns `filled` to the scale of `original` in place, and gives the mask of filled cells.
#[pyfunction]
fn restore<'py>(
    runner: &Runner,
    original: Values<'py>,
    mut filled: PyReadwriteArray2<'py, f64>,
    from_log2: bool,
) -> PyResult<Bound<'py, PyArray2<bool>>> {
    let (py, table, filled) = (original.py(), view(&original)?, filled.as_slice_mut()?);
    let mask = runner.run(py, |_| scale::restore(table, filled, from_log2))?;
    mask.into_pyarray(py).reshape([table.rows(), table.cols()])
}

register!(survey, restore);
