//! Sorting networks (Batcher's merge exchange), which sort many lanes at once and never branch on a value.

use std::sync::OnceLock;

/// The most items that a network sorts.
pub(super) const LARGEST: usize = 4096;
/// Sizes are rounded up to this many significant bits, so that few networks are ever built.
const PRECISION: u32 = 5;
const COUNT: usize = (LARGEST.ilog2() as usize + 1) << PRECISION;

/// The exchanges that sort `size` items.
pub(super) struct Network {
    size: usize,
    pairs: Box<[(u16, u16)]>,
}

impl Network {
    /// A network for `items` or slightly more; none above [`LARGEST`].
    #[inline]
    pub fn holding(items: usize) -> Option<&'static Self> {
        static BUILT: [OnceLock<Network>; COUNT] = [const { OnceLock::new() }; COUNT];
        if items > LARGEST {
            return None;
        }
        let shift = (usize::BITS - items.leading_zeros()).saturating_sub(PRECISION);
        let steps = (items + (1 << shift) - 1) >> shift;
        let slot = &BUILT[((shift as usize) << PRECISION) + steps];
        // Built outside the lock, which a fork could otherwise copy while it is held.
        slot.get().or_else(|| {
            _ = slot.set(Self::new(steps << shift));
            slot.get()
        })
    }

    #[cold]
    fn new(size: usize) -> Self {
        let (mut pairs, half) = (vec![], size.next_power_of_two() / 2);
        let mut bit = half;
        while bit > 0 {
            let (mut upper, mut wanted, mut distance) = (half, 0, bit);
            while distance > 0 {
                let lows = (0..size - distance).filter(|low| low & bit == wanted);
                pairs.extend(lows.map(|low| (low as u16, (low + distance) as u16)));
                (distance, upper, wanted) = (upper - bit, upper / 2, bit);
            }
            bit /= 2;
        }
        Self { size, pairs: pairs.into() }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn exchanges(&self) -> usize {
        self.pairs.len()
    }

    /// Sorts each lane of the first [`Self::size`] items.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn sort<T: Copy + Ord, const LANES: usize>(&self, items: &mut [[T; LANES]]) {
        let items = &mut items[..self.size];
        for &(low, high) in &self.pairs {
            // SAFETY: `new` makes only pairs with low < high < size. Checks would double this loop's length.
            let [low, high] = unsafe { items.get_disjoint_unchecked_mut([low as usize, high as usize]) };
            let (a, b) = (*low, *high);
            for lane in 0..LANES {
                low[lane] = a[lane].min(b[lane]);
            }
            for lane in 0..LANES {
                high[lane] = a[lane].max(b[lane]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn networks_of_every_size_sort() {
        let mut rng = crate::Run::default().rng(&[]);
        for items in (1..140).chain([255, 256, 257, 1000, 4095, LARGEST]) {
            let network = Network::holding(items).unwrap();
            assert!((items..=items + items / 16).contains(&network.size()));
            let mut lanes: Vec<[u8; 16]> = (0..network.size()).map(|_| rng.random()).collect();
            let mut expected: Vec<_> = lanes.iter().map(|item| item[0]).collect();
            expected.sort_unstable();
            network.sort(&mut lanes);
            assert!((0..16).all(|lane| lanes.is_sorted_by_key(|item| item[lane])));
            assert!(lanes.iter().map(|item| item[0]).eq(expected));
        }
        assert!(Network::holding(LARGEST + 1).is_none());
    }
}
