//! The instruction set, chosen at run time, and the vector helpers that kernels build on.

pub(crate) mod blocks;
pub(crate) mod float32;
pub(crate) mod lanes;
pub(crate) mod slices;
pub(crate) mod systems;

#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

use crate::{Error, Result};

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub struct Simd(pub(crate) Level);

#[derive(Debug, Clone, Copy)]
pub(crate) enum Level {
    /// The target's baseline: SSE2 on x86-64, NEON on aarch64.
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
}

impl Simd {
    /// Every set this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = [V4::try_new().map(Level::Avx512), V3::try_new().map(Level::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Level>; 0] = [];
        wide.into_iter().flatten().chain([Level::Portable]).map(Self).collect()
    }

    /// The fastest set.
    pub fn best() -> Self {
        Self::available()[0]
    }

    /// The set called "avx512", "avx2" or "portable", if this processor has it.
    pub fn named(name: &str) -> Result<Self> {
        Self::available().into_iter().find(|simd| simd.name() == name).ok_or_else(|| Error::Option {
            name: "the instruction set",
            allowed: "one of avx512, avx2 and portable that this processor has",
            got: name.to_owned(),
        })
    }

    /// "avx512", "avx2" or "portable".
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }

    /// Compiles `work` for this set. It and all it calls must be `#[inline(always)]` to gain.
    #[inline(always)]
    pub(crate) fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Level::Portable => work(),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(token) => token.vectorize(work),
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(token) => token.vectorize(work),
        }
    }
}
