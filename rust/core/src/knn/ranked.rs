//! The neighbours of one row in exact order, measuring as few as the screen's bounds allow.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::Neighbour;
use super::exact::Probe;
use super::panel::{Block, Frame, ROWS};
use super::screen::least_distance;
use crate::{Simd, View};

/// Keys are dealt into this many blocks of classes. The r-th smallest class minimum has at least r keys at or below it.
const CLASS_BLOCKS: usize = 4;
/// The ranks that end the first batches. The last batch takes every key left.
const BATCH_RANKS: [usize; 2] = [31, 111];

/// What [`Ranked`] reads.
pub(super) struct Index<'a> {
    pub table: View<'a>,
    pub frame: &'a Frame,
    pub candidates: &'a [usize],
    pub simd: Simd,
}

/// Orders a max-heap by increasing distance, ties to the lower index.
struct Measured(Neighbour);

impl Ord for Measured {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.distance.total_cmp(&self.0.distance).then(other.0.index.cmp(&self.0.index))
    }
}

impl PartialOrd for Measured {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Measured {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Measured {}

/// Buffers that outlive one row.
#[derive(Default)]
pub(super) struct Queues {
    /// Candidates not yet measured, as `entry`s.
    waiting: BinaryHeap<u64>,
    measured: BinaryHeap<Measured>,
    probe: Probe,
}

/// Packs a key and a candidate's slot so that a max-heap yields the smallest key first.
#[inline(always)]
fn entry(key: f32, slot: usize) -> u64 {
    u64::from(flip_positive(key.to_bits())) << 32 | slot as u64
}

/// Makes the bits of floats descend as the floats ascend. It is its own inverse.
#[inline(always)]
fn flip_positive(bits: u32) -> u32 {
    if bits >> 31 == 0 { bits ^ 0x7fff_ffff } else { bits }
}

fn key_of(entry: u64) -> f32 {
    f32::from_bits(flip_positive((entry >> 32) as u32))
}

/// A stream of the neighbours of one target, nearest first.
pub(super) struct Ranked<'a> {
    index: &'a Index<'a>,
    target: usize,
    keys: &'a [Block],
    queues: &'a mut Queues,
    class_minima: [[f32; ROWS]; CLASS_BLOCKS],
    batches: usize,
    /// Every key up to this one has been queued.
    reached: f32,
}

impl<'a> Ranked<'a> {
    pub fn new(index: &'a Index<'a>, target: usize, keys: &'a [Block], queues: &'a mut Queues) -> Self {
        queues.waiting.clear();
        queues.measured.clear();
        queues.probe.set(index.table.row(target));
        let class_minima = index.simd.vectorize(
            #[inline(always)]
            || class_minima(keys),
        );
        Self { index, target, keys, queues, class_minima, batches: 0, reached: f32::NEG_INFINITY }
    }

    /// The nearest row not yet given that is `wanted`. A row once unwanted must stay so.
    pub fn next(&mut self, wanted: impl Fn(usize) -> bool) -> Option<Neighbour> {
        let Index { table, frame, simd, candidates, .. } = self.index;
        let mut skipped = 0;
        loop {
            let next_key = self.queues.waiting.peek().map_or(self.reached, |&entry| key_of(entry));
            let exhausted = self.queues.waiting.is_empty() && self.reached == f32::MAX;
            if let Some(Measured(best)) = self.queues.measured.peek()
                && (exhausted || best.distance < least_distance(frame, next_key))
            {
                let best = *best;
                self.queues.measured.pop();
                if wanted(best.index) {
                    return Some(best);
                }
            } else if let Some(entry) = self.queues.waiting.pop() {
                let row = candidates[entry as u32 as usize];
                if row != self.target && wanted(row) {
                    let neighbour = self.queues.probe.measure(frame.metric, *simd, table.row(row), row);
                    self.queues.measured.extend(neighbour.map(Measured));
                } else if skipped > 8 + self.queues.waiting.len() / 64 {
                    // Most of the queue is now unwanted, and one sweep is cheaper than popping it all.
                    self.queues.waiting.retain(|&entry| wanted(candidates[entry as u32 as usize]));
                    skipped = 0;
                } else {
                    skipped += 1;
                }
            } else if exhausted {
                return None;
            } else {
                self.queue_batch(&wanted);
            }
        }
    }

    /// The `k` nearest rows that are `wanted`.
    pub fn take(&mut self, k: usize, wanted: impl Fn(usize) -> bool) -> Vec<Neighbour> {
        std::iter::from_fn(|| self.next(&wanted)).take(k).collect()
    }

    fn queue_batch(&mut self, wanted: impl Fn(usize) -> bool) {
        let minima = self.class_minima.as_flattened_mut();
        let rank = BATCH_RANKS.get(self.batches);
        let limit = rank
            .map_or(f32::MAX, |&rank| minima.select_nth_unstable_by(rank, f32::total_cmp).1.min(f32::MAX));
        let (keys, reached, candidates) = (self.keys, self.reached, &self.index.candidates);
        let mut entries = std::mem::take(&mut self.queues.waiting).into_vec();
        self.index.simd.vectorize(
            #[inline(always)]
            || {
                for (panel, block) in keys.iter().enumerate() {
                    if !block.0.iter().fold(false, |any, &key| any | (key <= limit)) {
                        continue;
                    }
                    let mut inside = 0u32;
                    for (lane, &key) in block.0.iter().enumerate() {
                        inside |= u32::from((key > reached) & (key <= limit)) << lane;
                    }
                    while inside != 0 {
                        let lane = inside.trailing_zeros() as usize;
                        inside &= inside - 1;
                        if wanted(candidates[panel * ROWS + lane]) {
                            entries.push(entry(block.0[lane], panel * ROWS + lane));
                        }
                    }
                }
            },
        );
        self.queues.waiting = entries.into();
        (self.batches, self.reached) = (self.batches + 1, limit);
    }
}

#[inline(always)]
fn class_minima(keys: &[Block]) -> [[f32; ROWS]; CLASS_BLOCKS] {
    let mut minima = [[f32::INFINITY; ROWS]; CLASS_BLOCKS];
    for (panel, block) in keys.iter().enumerate() {
        let mut least = minima[panel % CLASS_BLOCKS];
        for (least, &key) in least.iter_mut().zip(&block.0) {
            *least = if key < *least { key } else { *least };
        }
        minima[panel % CLASS_BLOCKS] = least;
    }
    minima
}
