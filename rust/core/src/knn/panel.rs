//! Up to 32 rows, packed for the screen: centred, of unit length, in float32, column after column.

use rayon::prelude::*;

use super::Metric;
use crate::View;
use crate::stats::{Moments, observed, quantile};
use crate::survey::Survey;

/// Rows per panel.
pub(super) const ROWS: usize = 32;
/// Columns per slab: they stay in cache together, and a byte can index them.
pub(super) const SLAB: usize = 256;
/// Stands for an observed 0, because 0 marks a gap. Its square is still a normal float.
const TINY: f64 = 1e-15;

/// One number for each row of a panel.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub(super) struct Block(pub [f32; ROWS]);

impl Block {
    pub const ZERO: Self = Self([0.0; ROWS]);
    pub const INFINITE: Self = Self([f32::INFINITY; ROWS]);
}

/// A shift and a scale common to all rows. They keep Euclidean distances in float32's reach.
pub(super) struct Frame {
    pub metric: Metric,
    origin: Vec<f64>,
    /// The length of one unit of the screen, in the table's units.
    pub unit: f64,
}

impl Frame {
    pub fn of(table: View, metric: Metric) -> Self {
        if metric == Metric::Correlation {
            return Self { metric, origin: vec![0.0; table.cols()], unit: 1.0 };
        }
        // Any origin is correct; one near the typical row makes the bounds tight.
        let sampled: Vec<&[f64]> = table.iter_rows().step_by(table.rows().div_ceil(15)).collect();
        let Survey { min, max, .. } = Survey::of(table);
        let typical = |buffer: &mut Vec<f64>, col: usize| {
            buffer.clear();
            buffer.extend(sampled.iter().map(|row| row[col]).filter(|value| !value.is_nan()));
            if buffer.is_empty() { min } else { quantile(buffer, 0.5) }
        };
        let origin =
            (0..table.cols()).into_par_iter().with_min_len(512).map_init(Vec::new, typical).collect();
        Self { metric, origin, unit: ((max - min) * 1e-9).max(1e-300) }
    }
}

/// Up to [`SLAB`] columns of a panel.
pub(super) struct Slab {
    /// One block per column, 0 at gaps.
    pub values: Vec<Block>,
    /// Each row's sum, sum of squares and count.
    pub totals: [Block; 3],
    /// For each row in turn, the columns it lacks or those it has, whichever are fewer.
    listed: Vec<u8>,
    starts: [u16; ROWS + 1],
    pub lists_gaps: [bool; ROWS],
}

impl Slab {
    fn new(cols: usize) -> Self {
        Self {
            values: vec![Block::ZERO; cols],
            totals: [Block::ZERO; 3],
            listed: Vec::new(),
            starts: [0; ROWS + 1],
            lists_gaps: [false; ROWS],
        }
    }

    #[inline(always)]
    pub fn listed(&self, row: usize) -> &[u8] {
        &self.listed[usize::from(self.starts[row])..usize::from(self.starts[row + 1])]
    }

    /// Rows must come in order.
    fn push(&mut self, row: usize, values: &[f64], mean: f64, inverse_length: f64) {
        for (block, value) in self.values.iter_mut().zip(values) {
            let scaled = (value - mean) * inverse_length;
            let kept = if scaled.abs() < TINY { TINY } else { scaled };
            block.0[row] = if value.is_nan() { 0.0 } else { kept as f32 };
        }
        let lists_gaps = 2 * observed(values).count() > values.len();
        let (mut columns, mut count) = ([0; SLAB], 0);
        for (col, value) in values.iter().enumerate() {
            columns[count] = col as u8;
            count += usize::from(value.is_nan() == lists_gaps);
        }
        self.listed.extend_from_slice(&columns[..count]);
        self.lists_gaps[row] = lists_gaps;
        self.starts[row + 1..].fill(self.listed.len() as u16);
    }

    fn add_up(&mut self) {
        let [sum, squares, count] = &mut self.totals;
        for block in &self.values {
            for (row, &value) in block.0.iter().enumerate() {
                sum.0[row] += value;
                squares.0[row] += value * value;
                count.0[row] += if value == 0.0 { 0.0 } else { 1.0 };
            }
        }
    }
}

/// Up to [`ROWS`] rows. Row i of the table is `mean[i] + length[i] * values`, in the [`Frame`].
pub(super) struct Panel {
    pub slabs: Vec<Slab>,
    pub mean: Block,
    pub length: Block,
    /// Infinity for a row that can be nobody's neighbour, else minus infinity.
    pub floor: Block,
    /// The most terms other than 0 that enter any masked sum with this row.
    pub terms: [usize; ROWS],
}

impl Panel {
    pub fn pack(table: View, rows: &[usize], frame: &Frame) -> Self {
        let slabs = frame.origin.chunks(SLAB).map(|columns| Slab::new(columns.len())).collect();
        let mut panel =
            Self { slabs, mean: Block::ZERO, length: Block::ZERO, floor: Block::INFINITE, terms: [0; ROWS] };
        let mut shifted = Vec::with_capacity(table.cols());
        for (slot, &row) in rows.iter().enumerate() {
            shifted.clear();
            shifted.extend(
                table.row(row).iter().zip(&frame.origin).map(|(x, origin)| (x - origin) / frame.unit),
            );
            let moments = Moments::of(&shifted);
            let length = moments.squares.sqrt();
            for (slab, values) in panel.slabs.iter_mut().zip(shifted.chunks(SLAB)) {
                slab.push(slot, values, moments.mean, if length > 0.0 { 1.0 / length } else { 0.0 });
                panel.terms[slot] +=
                    if slab.lists_gaps[slot] { values.len() } else { slab.listed(slot).len() };
            }
            if moments.count > 0 && (frame.metric == Metric::Euclidean || moments.min < moments.max) {
                panel.mean.0[slot] = moments.mean as f32;
                panel.length.0[slot] = length as f32;
                panel.floor.0[slot] = f32::NEG_INFINITY;
            }
        }
        panel.slabs.iter_mut().for_each(Slab::add_up);
        panel
    }
}
