//! Bindings of `mzimpute_text`.

use mzimpute_text::{self as text, Line};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::convert::DataError;

type Indices<'py> = Bound<'py, PyArray1<isize>>;

/// Some lines of a text: the text, its separator, and where each line starts and ends.
#[derive(FromPyObject)]
struct Spans<'py>(Bound<'py, PyBytes>, u8, PyReadonlyArray1<'py, isize>, PyReadonlyArray1<'py, isize>);

impl Spans<'_> {
    fn lines(&self) -> PyResult<Vec<Line<'_>>> {
        let Self(text, separator, starts, ends) = self;
        let line = |(&start, &end): (&isize, &isize)| {
            Some(Line::new(text.as_bytes().get(start as usize..end as usize)?, *separator))
        };
        let lines: Option<_> = starts.as_slice()?.iter().zip(ends.as_slice()?).map(line).collect();
        lines.ok_or_else(|| DataError::new_err("a line lies outside the text"))
    }
}

#[pyfunction]
fn index_lines<'py>(py: Python<'py>, text: &[u8], separator: u8) -> (Indices<'py>, Indices<'py>) {
    let (ends, widths) = py.detach(|| text::index_lines(text, separator));
    (ends.into_pyarray(py), widths.into_pyarray(py))
}

#[pyfunction]
fn pick_cells<'py>(spans: Spans<'py>, columns: Vec<usize>) -> PyResult<Bound<'py, PyAny>> {
    text::pick_cells(spans.lines()?, &columns).into_pyobject(spans.0.py())
}

#[pyfunction]
fn read_cells<'py>(
    spans: Spans<'py>,
    places: Vec<usize>,
    mut values: PyReadwriteArray2<'py, f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, lines, width, values) =
        (spans.0.py(), spans.lines()?, values.shape()[1], values.as_slice_mut()?);
    py.detach(|| text::read_cells(lines, &places, values, width)).into_pyobject(py)
}

#[pyfunction]
fn replace_cells<'py>(
    spans: Spans<'py>,
    width: usize,
    changed: PyReadonlyArray1<'py, bool>,
    new: &[u8],
    newline: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, lines, changed) = (spans.0.py(), spans.lines()?, changed.as_slice()?);
    Ok(PyBytes::new(py, &py.detach(|| text::replace_cells(lines, width, changed, new, newline))))
}

register!(index_lines, pick_cells, read_cells, replace_cells);
