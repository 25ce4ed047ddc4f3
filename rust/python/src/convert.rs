//! Arrays, options, results and errors across the boundary.

use mzimpute_core::{Along, Detail, Error, Imputed, Matrix, View};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pyo3::import_exception!(mzimpute._base.errors, CapacityError);
pyo3::import_exception!(mzimpute._base.errors, DataError);
pyo3::import_exception!(mzimpute._base.errors, LineError);
pyo3::import_exception!(mzimpute._base.errors, OptionError);

/// A float64 matrix from NumPy.
pub type Values<'py> = PyReadonlyArray2<'py, f64>;
/// A float64 matrix for NumPy.
pub type Array<'py> = Bound<'py, PyArray2<f64>>;
/// The fields of Python's `Fill`.
pub type Fill<'py> = Bound<'py, PyDict>;

pub fn view<'a>(values: &'a Values<'_>) -> PyResult<View<'a>> {
    if !values.is_c_contiguous() {
        return Err(DataError::new_err("the core needs a C-contiguous matrix"));
    }
    View::new(values.as_slice()?, values.shape()[0], values.shape()[1]).map_err(exception)
}

/// Hands the buffer to NumPy without a copy.
pub fn array(py: Python<'_>, matrix: Matrix) -> PyResult<Array<'_>> {
    let shape = [matrix.view().rows(), matrix.view().cols()];
    matrix.into_vec().into_pyarray(py).reshape(shape)
}

/// The argument "features" or "samples".
#[derive(FromPyObject)]
pub struct Axis(#[pyo3(from_py_with = along)] pub Along);

fn along(name: &Bound<'_, PyAny>) -> PyResult<Along> {
    match name.extract::<String>()?.as_str() {
        "features" => Ok(Along::Features),
        "samples" => Ok(Along::Samples),
        other => Err(OptionError::new_err(format!("along must be 'features' or 'samples', got {other:?}"))),
    }
}

fn axis(along: Along) -> usize {
    usize::from(along == Along::Samples)
}

pub fn fill(py: Python<'_>, imputed: Imputed) -> PyResult<Fill<'_>> {
    let (details, detail_axes) = (PyDict::new(py), PyDict::new(py));
    for (name, detail) in imputed.details {
        let value = match detail {
            Detail::Number(number) => number.into_bound_py_any(py)?,
            Detail::Count(count) => count.into_bound_py_any(py)?,
            Detail::Text(text) => text.into_bound_py_any(py)?,
            Detail::Per(along, values) => {
                detail_axes.set_item(name, [axis(along)])?;
                values.into_pyarray(py).into_any()
            }
            Detail::Matrix(axes, matrix) => {
                detail_axes.set_item(name, axes.map(|along| along.map(axis)))?;
                array(py, matrix)?.into_any()
            }
        };
        details.set_item(name, value)?;
    }
    let fields = PyDict::new(py);
    fields.set_item("values", array(py, imputed.values)?)?;
    fields.set_item("sd", imputed.sd.map(|matrix| array(py, matrix)).transpose()?)?;
    fields.set_item("below_limit", imputed.below_limit.map(|matrix| array(py, matrix)).transpose()?)?;
    fields.set_item("notes", imputed.notes)?;
    fields.set_item("warnings", imputed.warnings)?;
    fields.set_item("details", details)?;
    fields.set_item("detail_axes", detail_axes)?;
    Ok(fields)
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Option { .. } => OptionError::new_err(error.to_string()),
        Error::TooLarge { .. } => CapacityError::new_err(error.to_string()),
        Error::Line { along, index, problem } => LineError::new_err((axis(along), index, problem)),
        _ => DataError::new_err(error.to_string()),
    }
}
