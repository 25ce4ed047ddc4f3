//! The few float32 vector operations that blocked products need, for each instruction set.

/// A vector of `WIDTH` floats. A value of the implementing type proves that the processor has the set.
pub(crate) trait Lanes: Copy {
    type Vector: Copy;
    const WIDTH: usize;

    fn splat(self, value: f32) -> Self::Vector;
    /// Reads the first `WIDTH` floats.
    fn load(self, from: &[f32]) -> Self::Vector;
    /// Writes the first `WIDTH` floats.
    fn store(self, to: &mut [f32], vector: Self::Vector);
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// a * b + c.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// `count` + 1 where `values` is not 0.
    fn count_nonzero(self, count: Self::Vector, values: Self::Vector) -> Self::Vector;
    /// a0 b0 a1 b1 ..., as two vectors.
    fn interleave(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];
}

/// Plain arrays, which the compiler maps to the target's baseline vectors.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Lanes for Portable {
    type Vector = [f32; 4];
    const WIDTH: usize = 4;

    #[inline(always)]
    fn splat(self, value: f32) -> [f32; 4] {
        [value; 4]
    }
    #[inline(always)]
    fn load(self, from: &[f32]) -> [f32; 4] {
        from.as_chunks().0[0]
    }
    #[inline(always)]
    fn store(self, to: &mut [f32], vector: [f32; 4]) {
        to.as_chunks_mut().0[0] = vector;
    }
    #[inline(always)]
    fn add(self, a: [f32; 4], b: [f32; 4]) -> [f32; 4] {
        std::array::from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: [f32; 4], b: [f32; 4], c: [f32; 4]) -> [f32; 4] {
        std::array::from_fn(|i| a[i] * b[i] + c[i])
    }
    #[inline(always)]
    fn count_nonzero(self, count: [f32; 4], values: [f32; 4]) -> [f32; 4] {
        std::array::from_fn(|i| count[i] + if values[i] == 0.0 { 0.0 } else { 1.0 })
    }
    #[inline(always)]
    fn interleave(self, a: [f32; 4], b: [f32; 4]) -> [[f32; 4]; 2] {
        [[a[0], b[0], a[1], b[1]], [a[2], b[2], a[3], b[3]]]
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256, __m512, _CMP_NEQ_OQ};

    use pulp::cast;
    use pulp::x86::{V3, V4};

    use super::Lanes;

    impl Lanes for V3 {
        type Vector = __m256;
        const WIDTH: usize = 8;

        #[inline(always)]
        fn splat(self, value: f32) -> __m256 {
            self.avx._mm256_set1_ps(value)
        }
        #[inline(always)]
        fn load(self, from: &[f32]) -> __m256 {
            cast(from.as_chunks::<8>().0[0])
        }
        #[inline(always)]
        fn store(self, to: &mut [f32], vector: __m256) {
            to.as_chunks_mut::<8>().0[0] = cast(vector);
        }
        #[inline(always)]
        fn add(self, a: __m256, b: __m256) -> __m256 {
            self.avx._mm256_add_ps(a, b)
        }
        #[inline(always)]
        fn mul_add(self, a: __m256, b: __m256, c: __m256) -> __m256 {
            self.fma._mm256_fmadd_ps(a, b, c)
        }
        #[inline(always)]
        fn count_nonzero(self, count: __m256, values: __m256) -> __m256 {
            let nonzero = self.avx._mm256_cmp_ps::<_CMP_NEQ_OQ>(values, self.splat(0.0));
            self.add(count, self.avx._mm256_and_ps(nonzero, self.splat(1.0)))
        }
        #[inline(always)]
        fn interleave(self, a: __m256, b: __m256) -> [__m256; 2] {
            let (low, high) = (self.avx._mm256_unpacklo_ps(a, b), self.avx._mm256_unpackhi_ps(a, b));
            [
                self.avx._mm256_permute2f128_ps::<0x20>(low, high),
                self.avx._mm256_permute2f128_ps::<0x31>(low, high),
            ]
        }
    }

    impl Lanes for V4 {
        type Vector = __m512;
        const WIDTH: usize = 16;

        #[inline(always)]
        fn splat(self, value: f32) -> __m512 {
            self.avx512f._mm512_set1_ps(value)
        }
        #[inline(always)]
        fn load(self, from: &[f32]) -> __m512 {
            cast(from.as_chunks::<16>().0[0])
        }
        #[inline(always)]
        fn store(self, to: &mut [f32], vector: __m512) {
            to.as_chunks_mut::<16>().0[0] = cast(vector);
        }
        #[inline(always)]
        fn add(self, a: __m512, b: __m512) -> __m512 {
            self.avx512f._mm512_add_ps(a, b)
        }
        #[inline(always)]
        fn mul_add(self, a: __m512, b: __m512, c: __m512) -> __m512 {
            self.avx512f._mm512_fmadd_ps(a, b, c)
        }
        #[inline(always)]
        fn count_nonzero(self, count: __m512, values: __m512) -> __m512 {
            let nonzero = self.avx512f._mm512_cmp_ps_mask::<_CMP_NEQ_OQ>(values, self.splat(0.0));
            self.avx512f._mm512_mask_add_ps(count, nonzero, count, self.splat(1.0))
        }
        #[inline(always)]
        fn interleave(self, a: __m512, b: __m512) -> [__m512; 2] {
            const LOW: [u32; 16] = [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23];
            const HIGH: [u32; 16] = [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31];
            [
                self.avx512f._mm512_permutex2var_ps(a, cast(LOW), b),
                self.avx512f._mm512_permutex2var_ps(a, cast(HIGH), b),
            ]
        }
    }
}
