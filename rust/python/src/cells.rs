//! Passes over delimited text in which no cell holds a separator or a line feed. Cells that a line lacks are empty.
//!
//! The core has no such module, because it knows no files.

use memchr::{memchr, memchr_iter};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::convert::DataError;

/// A table with more spellings of a gap than this is left to the general reader.
const MOST_WORDS: usize = 8;

/// The cells that are no number, with how often each occurs.
type Words<Word> = Vec<(Word, usize)>;
type Indices<'py> = Bound<'py, PyArray1<isize>>;

/// Some lines of a text: the text, its separator, and where each line starts and ends.
#[derive(FromPyObject)]
struct Spans<'py>(Bound<'py, PyBytes>, u8, PyReadonlyArray1<'py, isize>, PyReadonlyArray1<'py, isize>);

impl Spans<'_> {
    fn lines(&self) -> PyResult<Vec<Line<'_>>> {
        let Self(text, separator, starts, ends) = self;
        let line = |(&start, &end): (&isize, &isize)| {
            let line = text.as_bytes().get(start as usize..end as usize)?;
            Some(Line { rest: line.strip_suffix(b"\r").unwrap_or(line), separator: *separator })
        };
        let lines: Option<_> = starts.as_slice()?.iter().zip(ends.as_slice()?).map(line).collect();
        lines.ok_or_else(|| DataError::new_err("a line lies outside the text"))
    }
}

/// What is left of a line, from the start of a cell.
struct Line<'a> {
    rest: &'a [u8],
    separator: u8,
}

impl<'a> Line<'a> {
    fn take(&mut self, length: usize) -> &'a [u8] {
        let (cell, rest) = self.rest.split_at(length);
        self.rest = rest.get(1..).unwrap_or_default();
        cell
    }

    fn cell(&mut self) -> &'a [u8] {
        self.take(memchr(self.separator, self.rest).unwrap_or(self.rest.len()))
    }

    /// The next cell, as a number if all of it is one.
    fn number(&mut self) -> Result<f64, &'a [u8]> {
        match fast_float2::parse_partial(self.rest) {
            Ok((number, length)) if self.rest.get(length).is_none_or(|&byte| byte == self.separator) => {
                self.take(length);
                Ok(number)
            }
            _ => Err(self.cell()),
        }
    }
}

/// The position of each line feed, and the number of cells before it.
#[pyfunction]
fn index_lines<'py>(py: Python<'py>, text: &[u8], separator: u8) -> (Indices<'py>, Indices<'py>) {
    // Counting in bytes lets the compiler use whole SIMD registers.
    let count = |part: &[u8]| isize::from(part.iter().map(|&byte| u8::from(byte == separator)).sum::<u8>());
    let (ends, widths): (Vec<_>, Vec<_>) = py.detach(|| {
        let mut start = 0;
        let measure = |end: usize| {
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            (end as isize, 1 + line.chunks(224).map(count).sum::<isize>())
        };
        memchr_iter(b'\n', text).map(measure).unzip()
    });
    (ends.into_pyarray(py), widths.into_pyarray(py))
}

/// The text of some cells, one column after the other; None where empty.
#[pyfunction]
fn pick_cells<'py>(spans: Spans<'py>, columns: Vec<usize>) -> PyResult<Bound<'py, PyAny>> {
    let (lines, needed) = (spans.lines()?, columns.iter().max().map_or(0, |last| last + 1));
    let (height, mut cells) = (lines.len(), vec![]);
    let mut picked = vec![None; height * columns.len()];
    for (row, mut line) in lines.into_iter().enumerate() {
        cells.clear();
        cells.extend((0..needed).map(|_| line.cell()));
        for (index, &column) in columns.iter().enumerate() {
            let cell = cells[column];
            picked[index * height + row] = (!cell.is_empty()).then(|| String::from_utf8_lossy(cell));
        }
    }
    picked.into_pyobject(spans.0.py())
}

/// Fills a row of `values` from each line, with NaN for what is no number. `places` has each column's position in
/// that row, or one beyond the row to skip it.
///
/// Gives the cells that are no number, with their counts; or None, before the end, if they are of too many kinds.
#[pyfunction]
fn read_cells<'py>(
    spans: Spans<'py>,
    places: Vec<usize>,
    mut values: PyReadwriteArray2<'py, f64>,
) -> PyResult<Option<Words<Bound<'py, PyBytes>>>> {
    let (py, lines, width) = (spans.0.py(), spans.lines()?, values.shape()[1].max(1));
    let values = values.as_slice_mut()?;
    let words = py.detach(|| {
        let mut words = vec![];
        for (mut line, values) in lines.into_iter().zip(values.chunks_mut(width)) {
            for &place in &places {
                let Some(value) = values.get_mut(place) else {
                    line.cell();
                    continue;
                };
                *value = line.number().map_or_else(|word| count(word, &mut words), Some)?;
            }
        }
        Some(words)
    });
    Ok(words.map(|words| words.into_iter().map(|(word, count)| (PyBytes::new(py, word), count)).collect()))
}

/// Counts a word and gives NaN for it, or None if it is one kind too many.
fn count<'a>(word: &'a [u8], words: &mut Words<&'a [u8]>) -> Option<f64> {
    match words.iter_mut().find(|(known, _)| *known == word) {
        Some((_, count)) => *count += 1,
        None => words.push((word, 1)),
    }
    (words.len() <= MOST_WORDS).then_some(f64::NAN)
}

/// The lines with `width` cells and `newline` each. `new` has a line of text for each cell to replace, and `changed`
/// marks those cells, row by row.
#[pyfunction]
fn replace_cells<'py>(
    spans: Spans<'py>,
    width: usize,
    changed: PyReadonlyArray1<'py, bool>,
    new: &[u8],
    newline: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, lines, changed) = (spans.0.py(), spans.lines()?, changed.as_slice()?);
    let text = py.detach(|| {
        let size = lines.iter().map(|line| line.rest.len() + newline.len()).sum::<usize>() + new.len();
        let (mut text, mut new) = (Vec::with_capacity(size), Line { rest: new, separator: b'\n' });
        for (mut line, changed) in lines.into_iter().zip(changed.chunks(width.max(1))) {
            for &changed in changed {
                let cell = line.cell();
                text.extend_from_slice(if changed { new.cell() } else { cell });
                text.push(line.separator);
            }
            text.pop();
            text.extend_from_slice(newline);
        }
        text
    });
    Ok(PyBytes::new(py, &text))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(index_lines, module)?)?;
    module.add_function(wrap_pyfunction!(pick_cells, module)?)?;
    module.add_function(wrap_pyfunction!(read_cells, module)?)?;
    module.add_function(wrap_pyfunction!(replace_cells, module)?)
}
