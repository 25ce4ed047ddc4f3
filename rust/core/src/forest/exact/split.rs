//! The best split of one node.
//!
//! A node holds rows with bootstrap weights w, summing to W, and targets y of weighted mean m. Sending rows
//! of weight L and of s = sum w (y - m) to the left lowers the squared error by s² W / (L (W - L)).
//!
//! Each w (y - m) is rounded to 16 bits of the node's largest and packed with w under the row's rank, so one
//! sort of plain integers orders all that a split needs, and the sums are exact in any order. Each variable
//! takes one SIMD lane, in the sort and in the scan. Only the choice of a split sees the rounding.

use super::network::Network;
use super::ranks::{Key, LOAD_BITS, Ranks};
use crate::forest::ensemble::MOST_WEIGHT;

const WEIGHT_BITS: u32 = 4;
const WEIGHT_MASK: u32 = (1 << WEIGHT_BITS) - 1;
const _: () = assert!(MOST_WEIGHT as u32 <= WEIGHT_MASK);
const MOST_LANES: usize = 16;

/// A row of a tree's bootstrap sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Drawn {
    pub row: u32,
    pub weight: u32,
    pub target: f64,
}

/// The weight of a node's rows, and how their targets lie around the first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Summary {
    pub weight: u32,
    pub constant: bool,
    origin: f64,
    offset: f64,
}

impl Summary {
    #[inline(always)]
    pub fn of(node: &[Drawn]) -> Self {
        let origin = node[0].target;
        let (mut weight, mut sum, mut constant) = (0, 0.0, true);
        for drawn in node {
            weight += drawn.weight;
            sum += f64::from(drawn.weight) * (drawn.target - origin);
            constant &= drawn.target == origin;
        }
        Self { weight, constant, origin, offset: sum / f64::from(weight) }
    }

    pub fn mean(&self) -> f64 {
        self.origin + self.offset
    }

    /// Each row's rounded w (y - m), above its w. Running sums are rounded, so that the total is exactly 0.
    #[inline(always)]
    pub fn loads(&self, node: &[Drawn], loads: &mut Vec<u32>) {
        let deviation = |drawn: &Drawn| f64::from(drawn.weight) * (drawn.target - self.origin - self.offset);
        let largest =
            node.iter().map(|drawn| deviation(drawn).abs().to_bits()).max().map_or(0.0, f64::from_bits);
        let scale = ((2e9 / node.len() as f64).min(32_000.0) / largest).min(1e300);
        let (mut sum, mut before) = (0.0, 0i32);
        loads.resize(node.len(), 0);
        for (load, drawn) in loads.iter_mut().zip(node) {
            sum += deviation(drawn);
            // Adding 1.5 x 2^52 leaves the nearest integer in the low bits.
            let rounded = (sum * scale + 6_755_399_441_055_744.0).to_bits() as i32;
            *load = u32::from(rounded.wrapping_sub(before) as u16) << WEIGHT_BITS | drawn.weight;
            before = rounded;
        }
    }
}

/// The rounded deviation and the weight in a load.
#[inline(always)]
pub(super) fn unpack(load: u32) -> (i32, i32) {
    ((load << (32 - LOAD_BITS)) as i32 >> (32 - LOAD_BITS + WEIGHT_BITS), (load & WEIGHT_MASK) as i32)
}

/// A cut between two ranks that are neighbours within a node.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Split {
    pub variable: u32,
    pub below: u32,
    pub above: u32,
}

/// What a search is asked.
pub(super) struct Question<'a, K: Key> {
    pub ranks: &'a Ranks<K>,
    pub node: &'a [Drawn],
    pub summary: Summary,
    pub min_leaf: u32,
}

/// Buffers that serve one node after another.
#[derive(Default)]
pub(super) struct Search<K> {
    keys: Vec<K>,
    lane: Vec<K>,
    loads: Vec<u32>,
    /// Zero outside a search.
    load_of_row: Vec<u32>,
}

impl<K: Key> Search<K> {
    /// The best split on any of `variables`. Ties go to the earlier variable, then to the lower cut.
    #[inline(always)]
    pub fn best(&mut self, question: &Question<K>, variables: &[u32]) -> Option<Split> {
        question.summary.loads(question.node, &mut self.loads);
        let mut best = (-1, Split::default());
        for block in variables.chunks(MOST_LANES) {
            match block.len() {
                ..=4 => self.improve::<4>(question, block, &mut best),
                5..=8 => self.improve::<8>(question, block, &mut best),
                _ => self.improve::<MOST_LANES>(question, block, &mut best),
            }
        }
        (best.0 >= 0).then_some(best.1)
    }

    #[inline(always)]
    fn improve<const LANES: usize>(
        &mut self,
        question: &Question<K>,
        block: &[u32],
        best: &mut (i32, Split),
    ) {
        let keys = self.sorted::<LANES>(question, block);
        let (gains, cuts) = scan(keys, question.summary.weight as i32, question.min_leaf as i32);
        let winner = (0..block.len()).map(|lane| i64::from(gains[lane]) << 8 | (255 - lane as i64));
        let lane = 255 - (winner.fold(i64::MIN, i64::max) & 255) as usize;
        if gains[lane] > best.0 {
            let cut = cuts[lane] as usize;
            let (below, above) = (keys[cut][lane].rank(), keys[cut + 1][lane].rank());
            *best = (gains[lane], Split { variable: block[lane], below, above });
        }
    }

    /// The node's keys in ascending order, a lane for each variable, by the cheapest of three ways.
    #[inline(always)]
    fn sorted<const LANES: usize>(&mut self, question: &Question<K>, block: &[u32]) -> &[[K; LANES]] {
        let Question { ranks, node, .. } = *question;
        let (items, network) = (node.len(), Network::holding(node.len()));
        let room = (network.map_or(items, Network::size) + 2) * MOST_LANES;
        if self.keys.len() < room {
            self.keys.resize(room, K::LAST);
        }
        let aligned = self.keys.as_ptr().align_offset(64).min(MOST_LANES);
        let keys = self.keys[aligned..].as_chunks_mut::<LANES>().0;

        // Rough processor cycles.
        let by_filter = 2 * ranks.rows() * block.len();
        let per_exchange = (LANES * size_of::<K>() / 32).max(2);
        let by_sort =
            network.map_or(50 * items * block.len(), |net| per_exchange * net.exchanges() + LANES * items);
        if by_filter < by_sort {
            self.load_of_row.resize(ranks.rows(), 0);
            node.iter()
                .zip(&self.loads)
                .for_each(|(drawn, &load)| self.load_of_row[drawn.row as usize] = load);
            for (lane, &variable) in block.iter().enumerate().take(LANES) {
                filter(ranks.order(variable), &self.load_of_row, keys, lane);
            }
            node.iter().for_each(|drawn| self.load_of_row[drawn.row as usize] = 0);
        } else if let Some(network) = network {
            gather(question, block, &self.loads, keys);
            keys[items..network.size()].fill([K::LAST; LANES]);
            network.sort(keys);
        } else {
            gather(question, block, &self.loads, keys);
            for lane in 0..block.len() {
                self.lane.clear();
                self.lane.extend(keys[..items].iter().map(|key| key[lane]));
                self.lane.sort_unstable();
                keys.iter_mut().zip(&self.lane).for_each(|(key, &sorted)| key[lane] = sorted);
            }
        }
        &keys[..items]
    }
}

/// Picks the node's rows out of a variable's order. It writes one key beyond them.
#[inline(always)]
fn filter<K: Key, const LANES: usize>(
    order: &[(K::Index, K::Index)],
    load_of_row: &[u32],
    keys: &mut [[K; LANES]],
    lane: usize,
) {
    let mut count = 0;
    for &(row, rank) in order {
        let load = load_of_row[row.into() as usize];
        keys[count][lane] = K::new(rank, load);
        count += usize::from(load != 0);
    }
}

/// The node's keys in its own order. Spare lanes repeat the first variable.
#[inline(always)]
#[allow(unsafe_code)]
fn gather<K: Key, const LANES: usize>(
    question: &Question<K>,
    block: &[u32],
    loads: &[u32],
    keys: &mut [[K; LANES]],
) {
    let mut lines = [question.ranks.line(block[0]); LANES];
    for (line, &variable) in lines.iter_mut().zip(block) {
        *line = question.ranks.line(variable);
    }
    for ((key, drawn), &load) in keys.iter_mut().zip(question.node).zip(loads) {
        let row = drawn.row as usize;
        assert!(row < question.ranks.rows());
        let mut ranks = [K::Index::default(); LANES];
        for lane in 0..LANES {
            // SAFETY: every line has `rows()` ranks. One check then serves all lanes.
            ranks[lane] = unsafe { *lines[lane].get_unchecked(row) };
        }
        for lane in 0..LANES {
            key[lane] = K::new(ranks[lane], load);
        }
    }
}

/// Each lane's largest s² / (L (W - L)), or -1 if it has no allowed cut, and the last item left of that cut.
///
/// Gains are given as their bits, which order as they do. Maxima, unlike branches, keep the loop in registers.
#[inline(always)]
fn scan<K: Key, const LANES: usize>(
    keys: &[[K; LANES]],
    total: i32,
    min_leaf: i32,
) -> ([i32; LANES], [u32; LANES]) {
    let (mut sums, mut weights) = ([0i32; LANES], [0i32; LANES]);
    let (mut gains, mut cuts) = ([-1i32; LANES], [0u32; LANES]);
    for (cut, (key, next)) in keys.iter().zip(&keys[1..]).enumerate() {
        for lane in 0..LANES {
            let (deviation, weight) = unpack(key[lane].low_bits());
            // Spare lanes may hold anything.
            sums[lane] = sums[lane].wrapping_add(deviation);
            weights[lane] = weights[lane].wrapping_add(weight);
            let (sum, left, right) = (sums[lane] as f32, weights[lane], total.wrapping_sub(weights[lane]));
            let gain = sum * sum / (left as f32 * right as f32);
            let allowed = (key[lane].rank() != next[lane].rank()) & (left.min(right) >= min_leaf);
            let gain = gain.to_bits() as i32 | -i32::from(!allowed);
            cuts[lane] = cuts[lane].max(cut as u32 * u32::from(gain > gains[lane]));
            gains[lane] = gains[lane].max(gain);
        }
    }
    (gains, cuts)
}
