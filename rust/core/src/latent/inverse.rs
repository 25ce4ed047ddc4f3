//! The inverse of a small symmetric positive definite matrix, by the sweep operator (Goodnight 1979).
//!
//! Eight pivots at a time are swept within their own rows. Their updates then reach the other rows together, in
//! tiles of 8 x 8 that stay in registers. The arithmetic is that of sweeping one pivot after the other.

use crate::Simd;
use crate::simd::Level;
use crate::simd::slices::{LANES, add_scaled, dot};

type Lane = [f64; LANES];
type Tile = [Lane; LANES];

/// An inverse, in memory that is used again for the next.
pub(super) struct Inverse {
    simd: Simd,
    memory: Vec<f64>,
    /// Where the rows start in `memory`: on a cache line.
    start: usize,
    /// The lanes of one row; odd, so that the rows of a column do not compete for one cache set.
    stride: usize,
}

impl Inverse {
    pub fn new(simd: Simd) -> Self {
        Self { simd, memory: vec![], start: 0, stride: 0 }
    }

    /// Inverts a matrix whose rows, up to the diagonal, `write` provides. False unless every pivot exceeds `least`.
    #[inline(always)]
    pub fn compute(&mut self, size: usize, least: f64, mut write: impl FnMut(usize, &mut [f64])) -> bool {
        let blocks = size.div_ceil(LANES);
        self.stride = blocks | 1;
        self.memory.resize(self.memory.len().max(blocks * (self.stride + 3) * LANES * LANES + LANES), 0.0);
        self.start = self.memory.as_ptr().align_offset(size_of::<Lane>()).min(LANES);
        let lanes = self.memory[self.start..].as_chunks_mut::<LANES>().0;
        let (rows, tiles) = lanes.split_at_mut(blocks * LANES * self.stride);
        for (row, lanes) in rows.chunks_exact_mut(self.stride).enumerate() {
            if row < size {
                lanes[row / LANES] = [0.0; LANES];
                write(row, &mut lanes.as_flattened_mut()[..=row]);
            } else if blocks > 1 {
                lanes.fill([0.0; LANES]);
            }
        }
        let (panel, tiles) = tiles.as_chunks_mut::<LANES>().0.split_at_mut(blocks);
        let (pivots, scaled) = tiles.split_at_mut(blocks);
        Sweep { size, stride: self.stride, rows, panel, pivots, scaled }.run_on(self.simd, least)
    }

    /// A row of the inverse, up to the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.memory[self.start + row * self.stride * LANES..][..=row]
    }

    /// Sets `product` to the inverse times `vector`.
    #[inline(always)]
    pub fn apply(&self, vector: &[f64], product: &mut Vec<f64>) {
        product.clear();
        for (index, &value) in vector.iter().enumerate() {
            let row = self.row(index);
            add_scaled(product, value, row);
            product.push(dot(row, vector));
        }
    }
}

/// `target - factor * source`.
#[inline(always)]
fn subtract_scaled<const FUSED: bool>(target: Lane, factor: f64, source: &Lane) -> Lane {
    let mut result = target;
    for lane in 0..LANES {
        result[lane] = if FUSED {
            (-factor).mul_add(source[lane], target[lane])
        } else {
            target[lane] - factor * source[lane]
        };
    }
    result
}

/// `subtract_scaled` for each row. A loop here would be vectorised across the rows, with gathers, many times slower.
#[inline(always)]
fn subtract_from_tile<const FUSED: bool>(tile: &mut Tile, factors: &Lane, source: &Lane) {
    macro_rules! rows {
        ($($row:literal)*) => { [$(subtract_scaled::<FUSED>(tile[$row], factors[$row], source)),*] };
    }
    *tile = rows!(0 1 2 3 4 5 6 7);
}

#[inline(always)]
fn replaced(mut lane: Lane, position: usize, value: f64) -> Lane {
    for (index, cell) in lane.iter_mut().enumerate() {
        *cell = if index == position { value } else { *cell };
    }
    lane
}

/// Keeps the compiler from vectorising the enclosing loop across lanes with gathers, which is many times slower.
#[inline(always)]
fn one_lane_at_a_time() {
    std::hint::black_box(());
}

struct Sweep<'a> {
    size: usize,
    stride: usize,
    /// The lower triangle, padded to whole tiles. What lies to the right of the diagonal is never read as a result.
    rows: &'a mut [Lane],
    /// The eight rows being swept, at full length.
    panel: &'a mut [Tile],
    /// Each of them as it was at its own turn.
    pivots: &'a mut [Tile],
    /// The same, over its pivot.
    scaled: &'a mut [Tile],
}

impl Sweep<'_> {
    fn run_on(mut self, simd: Simd, least: f64) -> bool {
        match simd.0 {
            Level::Portable => self.run::<{ cfg!(target_arch = "aarch64") }>(least),
            #[cfg(target_arch = "x86_64")]
            _ => simd.vectorize(
                #[inline(always)]
                move || self.run::<true>(least),
            ),
        }
    }

    #[inline(always)]
    fn run<const FUSED: bool>(&mut self, least: f64) -> bool {
        let blocks = self.size.div_ceil(LANES);
        for block in 0..blocks {
            let width = LANES.min(self.size - block * LANES);
            self.load_panel(block, width);
            if !self.sweep_panel::<FUSED>(block, width, least) {
                return false;
            }
            self.update_others::<FUSED>(block, width);
            self.store_panel(block, width);
        }
        // Sweeping every pivot leaves minus the inverse.
        for row in 0..self.size {
            for lane in &mut self.rows[row * self.stride..][..=row / LANES] {
                *lane = subtract_scaled::<false>([0.0; LANES], 1.0, lane);
                one_lane_at_a_time();
            }
        }
        true
    }

    #[inline(always)]
    fn load_panel(&mut self, block: usize, width: usize) {
        for offset in 0..width {
            let row = &self.rows[(block * LANES + offset) * self.stride..][..=block];
            self.panel.iter_mut().zip(row).for_each(|(tile, lane)| tile[offset] = *lane);
        }
        for row in block * LANES + 1..self.size {
            let (source, tile) = (&self.rows[row * self.stride + block], &mut self.panel[row / LANES]);
            if row / LANES == block {
                (0..row % LANES).for_each(|offset| tile[offset][row % LANES] = source[offset]);
            } else {
                (0..LANES).for_each(|offset| tile[offset][row % LANES] = source[offset]);
            }
        }
        // Cells beyond the last column take part in the arithmetic, and must not grow without bound.
        if block + 1 < self.size.div_ceil(LANES) && !self.size.is_multiple_of(LANES) {
            self.panel[self.size / LANES].iter_mut().for_each(|lane| lane[self.size % LANES..].fill(0.0));
        }
    }

    #[inline(always)]
    fn sweep_panel<const FUSED: bool>(&mut self, block: usize, width: usize, least: f64) -> bool {
        let blocks = self.size.div_ceil(LANES);
        // The diagonal tile goes first. It gives the multipliers, with which each other tile is swept in one go.
        let (diagonal, mut multipliers) = (&mut self.panel[block], [[0.0; LANES]; LANES]);
        for k in 0..width {
            let pivot = diagonal[k];
            if pivot[k] <= least || pivot[k].is_nan() {
                return false;
            }
            let reciprocal = 1.0 / pivot[k];
            // Subtracting from a lane whose pivot column is cleared sets that column too, without a scalar store.
            let mut scaled = subtract_scaled::<false>([0.0; LANES], -reciprocal, &pivot);
            scaled = replaced(scaled, k, -reciprocal);
            for row in 0..width {
                multipliers[k][row] = diagonal[row][k];
                diagonal[row] =
                    subtract_scaled::<FUSED>(replaced(diagonal[row], k, 0.0), diagonal[row][k], &scaled);
                one_lane_at_a_time();
            }
            (diagonal[k], multipliers[k][k]) = (scaled, reciprocal);
        }
        for other in (0..blocks).filter(|&other| other != block) {
            let (mut tile, pivots, scaled) =
                (self.panel[other], &mut self.pivots[other], &mut self.scaled[other]);
            // Spelt out, so that the tile stays in registers.
            macro_rules! pivot {
                ($($k:literal)*) => {$(
                    if $k < width {
                        pivots[$k] = tile[$k];
                        let lane = subtract_scaled::<false>([0.0; LANES], -multipliers[$k][$k], &tile[$k]);
                        subtract_from_tile::<FUSED>(&mut tile, &multipliers[$k], &lane);
                        (tile[$k], scaled[$k]) = (lane, lane);
                    }
                )*};
            }
            pivot!(0 1 2 3 4 5 6 7);
            self.panel[other] = tile;
        }
        true
    }

    #[inline(always)]
    fn update_others<const FUSED: bool>(&mut self, block: usize, width: usize) {
        let blocks = self.size.div_ceil(LANES);
        for band in (0..blocks).filter(|&band| band != block) {
            let factors = &self.scaled[band];
            let mut rows = self.rows[band * LANES * self.stride..].chunks_exact_mut(self.stride);
            let rows: [&mut [Lane]; LANES] =
                std::array::from_fn(|_| &mut rows.next().expect("whole bands")[..=band]);
            for lane in (0..band + 1).filter(|&lane| lane != block) {
                let mut tile: Tile = std::array::from_fn(|row| rows[row][lane]);
                for (factors, pivot) in factors.iter().zip(&self.pivots[lane]).take(width) {
                    subtract_from_tile::<FUSED>(&mut tile, factors, pivot);
                }
                (0..LANES).for_each(|row| rows[row][lane] = tile[row]);
            }
        }
    }

    #[inline(always)]
    fn store_panel(&mut self, block: usize, width: usize) {
        for offset in 0..width {
            let row = &mut self.rows[(block * LANES + offset) * self.stride..][..=block];
            row.iter_mut().zip(self.panel.iter()).for_each(|(lane, tile)| *lane = tile[offset]);
        }
        for row in (block + 1) * LANES..self.size {
            let (target, tile) = (&mut self.rows[row * self.stride + block], &self.panel[row / LANES]);
            (0..LANES).for_each(|offset| target[offset] = tile[offset][row % LANES]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, table};

    #[test]
    fn the_inverse_solves_at_every_size_and_instruction_set() {
        let mut inverses: Vec<_> = Simd::available().into_iter().map(Inverse::new).collect();
        for size in [75, 16, 1, 2, 7, 8, 9, 33] {
            let data = table(size, 2 * size + 2, 0.0, 1);
            let entry = |a: usize, b: usize| dot(data.view().row(a), data.view().row(b));
            let solution: Vec<f64> = (0..size).map(|index| index as f64 - 3.0).collect();
            let vector: Vec<f64> =
                (0..size).map(|a| (0..size).map(|b| entry(a, b) * solution[b]).sum()).collect();
            for inverse in &mut inverses {
                let write =
                    |a, row: &mut [f64]| row.iter_mut().enumerate().for_each(|(b, cell)| *cell = entry(a, b));
                assert!(inverse.compute(size, 0.0, write));
                let mut product = vec![];
                inverse.apply(&vector, &mut product);
                assert_close(&product, &solution, 1e-5);
            }
        }
        assert!(!inverses[0].compute(2, 0.0, |_, row| row.fill(1.0)));
    }
}
