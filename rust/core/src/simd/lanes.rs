//! Sixteen numbers at once, so that as many small models are fitted side by side in SIMD registers.
//!
//! `exp`, `ln` and the normal functions are branch-free polynomials, good to 1e-7 relative, also far into the
//! tail. They use no fused operation, so every instruction set gives the same bits.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

pub(crate) const LANES: usize = 16;

/// Adding this rounds a small number to an integer, which then stands in the lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// The normal functions treat scores beyond this as this.
const FARTHEST_SCORE: f64 = 30.0;
/// Mills' ratio at z is t times this polynomial in t = 4 / (4 + z): a least-squares fit for z in 0..36.
const MILLS: [f64; 10] = [
    0.052_267_519_688_267_775,
    -0.214_734_107_391_629_57,
    0.262_188_456_716_900_2,
    -0.102_631_190_101_907_05,
    0.173_729_567_863_036_23,
    0.142_667_321_415_765_3,
    0.205_662_847_775_479_86,
    0.234_154_744_552_049_54,
    0.250_009_111_197_253_7,
    0.249_999_892_079_546_8,
];

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Lanes(pub [f64; LANES]);

/// Evaluates an expression of the lane's index in each lane. It is inlined thousands of times, and a bare loop
/// compiles much faster than an iterator.
macro_rules! each {
    ($lane:ident => $value:expr) => {{
        let (mut out, mut $lane) = ([0.0; $crate::simd::lanes::LANES], 0);
        while $lane < $crate::simd::lanes::LANES {
            out[$lane] = $value;
            $lane += 1;
        }
        $crate::simd::lanes::Lanes(out)
    }};
}
pub(crate) use each;

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(lane => self.0[lane].$method(other.0[lane]))
            }
        }
        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                each!(lane => self.0[lane].$method(other))
            }
        }
        impl $name<Lanes> for f64 {
            type Output = Lanes;
            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                each!(lane => self.$method(other.0[lane]))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        each!(lane => -self.0[lane])
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Without this barrier before a reduction, the compiler splits all the work that leads to it into narrow vectors.
    #[inline(always)]
    fn whole(self) -> [f64; LANES] {
        std::hint::black_box(self.0)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p] = self.whole();
        (((a + i) + (e + m)) + ((c + k) + (g + o))) + (((b + j) + (f + n)) + ((d + l) + (h + p)))
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        (self * other).sum()
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.whole().into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        each!(lane => if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        each!(lane => if self.0[lane] < other.0[lane] { self.0[lane] } else { other.0[lane] })
    }

    #[inline(always)]
    pub fn clamp(self, low: f64, high: f64) -> Self {
        self.max(Self::all(low)).min(Self::all(high))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        each!(lane => self.0[lane].abs())
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each!(lane => self.0[lane].sqrt())
    }

    /// Never 0 or infinite: the argument is held within 600 of 0.
    #[inline(always)]
    pub fn exp(self) -> Self {
        each!(lane => exp(self.0[lane]))
    }

    /// For positive, normal numbers.
    #[inline(always)]
    pub fn ln(self) -> Self {
        each!(lane => ln(self.0[lane]))
    }

    /// The standard normal distribution at these scores.
    #[inline(always)]
    pub fn normal(self) -> Normal {
        let score = self.clamp(-FARTHEST_SCORE, FARTHEST_SCORE);
        let mut density = Self::ZERO;
        let below = each!(lane => {
            let score = score.0[lane];
            density.0[lane] = exp(score * score * -0.5) * 0.398_942_280_401_432_7;
            let t = 4.0 / (score.abs() + 4.0);
            let tail = density.0[lane] * t * polynomial(t, MILLS);
            if score < 0.0 { tail } else { 1.0 - tail }
        });
        Normal { score, density, below }
    }
}

/// Horner's rule on the even and the odd terms apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, highest_first: [f64; N]) -> f64 {
    const { assert!(N.is_multiple_of(2)) };
    let (mut odd, mut even, mut term) = (highest_first[0], highest_first[1], 2);
    while term < N {
        (odd, even) = (odd * (x * x) + highest_first[term], even * (x * x) + highest_first[term + 1]);
        term += 2;
    }
    odd * x + even
}

#[inline(always)]
fn exp(x: f64) -> f64 {
    let x = if x > -600.0 { x } else { -600.0 };
    let x = if x < 600.0 { x } else { 600.0 };
    let rounded = x * LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * LN_2;
    let series = [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    polynomial(rest, series) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
fn ln(x: f64) -> f64 {
    let biased = (x * SQRT_2).to_bits() >> 52;
    let (exponent, power) = (f64::from_bits(biased | ROUNDER.to_bits()), f64::from_bits(biased << 52));
    let ratio = (x - power) / (x + power);
    let series = polynomial(ratio * ratio, [2.0 / 11.0, 2.0 / 9.0, 2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    (exponent - (ROUNDER + 1023.0)) * LN_2 + ratio * series
}

/// The density and P(Z < score).
pub(crate) struct Normal {
    pub score: Lanes,
    pub density: Lanes,
    pub below: Lanes,
}

#[cfg(test)]
mod tests {
    use crate::normal;

    #[test]
    fn the_fast_functions_match_the_exact_ones() {
        for start in (-300..285).step_by(5) {
            let z = each!(lane => (f64::from(start) + lane as f64) / 10.0);
            let (fast, exp) = (z.normal(), (z * 15.0).exp());
            for (lane, z) in z.0.into_iter().enumerate() {
                assert!((fast.below.0[lane] / normal::cdf(z) - 1.0).abs() < 1e-7, "{z}");
                assert!((fast.density.0[lane] / normal::pdf(z) - 1.0).abs() < 1e-7, "{z}");
                assert!((exp.0[lane] / (15.0 * z).exp() - 1.0).abs() < 1e-7, "{z}");
                assert!((exp.ln().0[lane] - exp.0[lane].ln()).abs() < 1e-8, "{z}");
            }
        }
    }
}
