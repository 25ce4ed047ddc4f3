//! The table in float32, row by row, so that one load brings a row's values of all variables that a node tries.
//!
//! The variables stand in a ring, in a random order, and a node tries some of those that follow a random place.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::stats::{Moments, quantile};
use crate::{Run, View};

/// The places that one load covers.
pub(super) const WIDTH: usize = 16;
/// The variables that a window can try: one of its places may hold the target.
const OTHERS: usize = WIDTH - 1;
/// The random subsets of a window that are drawn in advance.
const SUBSETS: usize = 1024;
/// Each variable is scaled to reach this far from its median. The squared sums of 2^31 rows then fit float32.
const REACH: f64 = 1e6;
/// 600 kB, which leave room for the rest in a second-level cache of 1 MB.
const NEAR_CELLS: usize = 150_000;
/// How many rows before its turn a row is fetched.
pub(super) const AHEAD: usize = 12;

/// [`WIDTH`] places from `start` on, of which those with a bit in `tried` take part.
#[derive(Debug, Clone, Copy)]
pub(super) struct Window {
    pub start: usize,
    pub tried: u32,
}

pub(super) struct Table {
    /// Each row repeats its first places after its last, so that no window wraps.
    cells: Vec<f32>,
    stride: usize,
    /// For each variable its place in the ring, its median and its largest distance from that.
    variables: Vec<(usize, f64, f64)>,
    /// The windows that a node tries in full, before one of which it tries a subset.
    full_windows: usize,
    subsets: Box<[u16; SUBSETS]>,
}

impl Table {
    /// The rows of `variables`, then those of `new` on the same scale. Both have a variable in each line.
    pub fn of(variables: View, new: Option<View>, tries: usize, run: &Run) -> Self {
        let (count, mut rng) = (variables.rows(), run.rng(&[]));
        let mut ring: Vec<usize> = (0..count).collect();
        ring.shuffle(&mut rng);
        let scale = |line: &[f64]| {
            let (Moments { min, max, .. }, median) = (Moments::of(line), quantile(&mut line.to_vec(), 0.5));
            (0, median, (max - median).max(median - min).max(f64::MIN_POSITIVE))
        };
        let mut scales: Vec<_> = variables.par_rows().map(scale).collect();
        ring.iter().enumerate().for_each(|(place, &variable)| scales[variable].0 = place);

        let (stride, known) = (count + count.min(WIDTH) - 1, variables.cols());
        let rows = known + new.map_or(0, View::cols);
        let mut cells = vec![0.0; rows * stride + WIDTH];
        cells[..rows * stride].par_chunks_mut(stride).enumerate().for_each(|(row, cells)| {
            let (source, row) =
                new.filter(|_| row >= known).map_or((variables, row), |new| (new, row - known));
            for (cell, &variable) in cells.iter_mut().zip(ring.iter().cycle()) {
                *cell = scaled(source.at(variable, row), scales[variable]);
            }
        });

        let full_windows = tries.saturating_sub(1) / OTHERS;
        let mut offsets: Vec<usize> = (0..(count - 1 - full_windows * OTHERS).min(OTHERS)).collect();
        let subsets = std::array::from_fn(|_| {
            let chosen = offsets.partial_shuffle(&mut rng, tries - full_windows * OTHERS).0;
            chosen.iter().map(|offset| 1 << offset).sum()
        });
        Self { cells, stride, variables: scales, full_windows, subsets: Box::new(subsets) }
    }

    pub fn set(&mut self, row: usize, variable: usize, value: f64) {
        let (scale, row) = (self.variables[variable], &mut self.cells[row * self.stride..][..self.stride]);
        row[scale.0..].iter_mut().step_by(self.variables.len()).for_each(|cell| *cell = scaled(value, scale));
    }

    pub fn place(&self, variable: usize) -> usize {
        self.variables[variable].0
    }

    /// The cells from `place` on, as a function of the row.
    #[inline(always)]
    pub fn from(&self, place: usize) -> Column<'_> {
        Column { cells: &self.cells[place..], stride: self.stride }
    }

    #[inline(always)]
    pub fn windows(&self) -> usize {
        self.full_windows + 1
    }

    /// One of the windows of a node, which the low 42 of its random `bits` choose. None tries the place `target`.
    #[inline(always)]
    pub fn window(&self, index: usize, target: usize, bits: u64) -> Window {
        let (count, others) = (self.variables.len(), self.variables.len() - 1);
        let wrapped = |value: usize, length: usize| if value >= length { value - length } else { value };
        // Among the others, counted from the place after the target.
        let first =
            wrapped(((u64::from(bits as u32) * others as u64) >> 32) as usize + index * OTHERS, others);
        let subset = if index < self.full_windows {
            (1 << OTHERS) - 1
        } else {
            u32::from(self.subsets[(bits >> 32) as usize % SUBSETS])
        };
        let before_target = subset & ((1 << (others - first).min(WIDTH)) - 1);
        Window {
            start: wrapped(target + 1 + first, count),
            tried: before_target | (subset - before_target) << 1,
        }
    }
}

fn scaled(value: f64, (_, median, reach): (usize, f64, f64)) -> f32 {
    ((value - median) / reach * REACH) as f32
}

/// One place of every row.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    cells: &'a [f32],
    stride: usize,
}

impl<'a> Column<'a> {
    #[inline(always)]
    pub fn at(self, row: u32) -> f32 {
        self.cells[row as usize * self.stride]
    }

    /// Whether the table is too large for a core's own cache, so that prefetching saves more than it costs.
    #[inline(always)]
    pub fn is_far(self) -> bool {
        self.cells.len() > NEAR_CELLS
    }

    /// Starts to fetch the cell of `row` that lies `offset` places on.
    #[inline(always)]
    #[allow(unsafe_code, unused_variables)]
    pub fn prefetch(self, row: u32, offset: usize) {
        let cell = self.cells.as_ptr().wrapping_add(row as usize * self.stride + offset);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction, and it may be given any address.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(cell.cast());
        }
    }

    /// That place and the following, `count` in all.
    #[inline(always)]
    pub fn several(self, row: u32, count: usize) -> &'a [f32] {
        &self.cells[row as usize * self.stride..][..count]
    }
}
