//! Passes over delimited text in which no cell holds a separator or a line feed. Cells that a line lacks are empty.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter};

/// A table with more spellings of a gap than this is left to the general reader.
const MOST_WORDS: usize = 8;

/// The cells that are no number, with how often each occurs.
pub type Words<'a> = Vec<(&'a [u8], usize)>;

/// What is left of a line, from the start of a cell.
pub struct Line<'a> {
    rest: &'a [u8],
    separator: u8,
}

impl<'a> Line<'a> {
    /// A line without its line feed. A carriage return at its end is dropped.
    pub fn new(line: &'a [u8], separator: u8) -> Self {
        Self { rest: line.strip_suffix(b"\r").unwrap_or(line), separator }
    }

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
pub fn index_lines(text: &[u8], separator: u8) -> (Vec<isize>, Vec<isize>) {
    // Counting in bytes lets the compiler use whole SIMD registers.
    let count = |part: &[u8]| isize::from(part.iter().map(|&byte| u8::from(byte == separator)).sum::<u8>());
    let mut start = 0;
    let measure = |end: usize| {
        let line = &text[std::mem::replace(&mut start, end + 1)..end];
        (end as isize, 1 + line.chunks(224).map(count).sum::<isize>())
    };
    memchr_iter(b'\n', text).map(measure).unzip()
}

/// The text of some cells, one column after the other; None where empty.
pub fn pick_cells<'a>(lines: Vec<Line<'a>>, columns: &[usize]) -> Vec<Option<Cow<'a, str>>> {
    let needed = columns.iter().max().map_or(0, |last| last + 1);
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
    picked
}

/// Fills a row of `values`, `width` long, from each line, with NaN for what is no number. `places` has each column's
/// position in that row, or one beyond the row to skip it.
///
/// Gives the cells that are no number, with their counts; or None, before the end, if they are of too many kinds.
pub fn read_cells<'a>(
    lines: Vec<Line<'a>>,
    places: &[usize],
    values: &mut [f64],
    width: usize,
) -> Option<Words<'a>> {
    let mut words = vec![];
    for (mut line, values) in lines.into_iter().zip(values.chunks_mut(width.max(1))) {
        for &place in places {
            let Some(value) = values.get_mut(place) else {
                line.cell();
                continue;
            };
            *value = line.number().map_or_else(|word| count(word, &mut words), Some)?;
        }
    }
    Some(words)
}

/// Counts a word and gives NaN for it, or None if it is one kind too many.
fn count<'a>(word: &'a [u8], words: &mut Words<'a>) -> Option<f64> {
    match words.iter_mut().find(|(known, _)| *known == word) {
        Some((_, count)) => *count += 1,
        None => words.push((word, 1)),
    }
    (words.len() <= MOST_WORDS).then_some(f64::NAN)
}

/// The lines with `width` cells and `newline` each. `new` has a line of text for each cell to replace, and `changed`
/// marks those cells, row by row.
pub fn replace_cells(
    lines: Vec<Line>,
    width: usize,
    changed: &[bool],
    new: &[u8],
    newline: &[u8],
) -> Vec<u8> {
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
}
