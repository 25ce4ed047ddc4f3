//! What a host controls about one call: seed, cancellation, progress, memory and instruction set.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rand::SeedableRng;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::{Error, Result, Simd};

/// A named algorithm, so that a seed keeps its meaning when `rand` changes its default.
pub(crate) type Generator = Xoshiro256PlusPlus;

/// The circumstances of one call. The default has seed 0 and runs to the end in silence.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    seed: u64,
    simd: Simd,
    memory_limit: f64,
    cancel: Option<&'a AtomicBool>,
    progress: Option<&'a (dyn Fn(f64) + Sync)>,
    /// The stretch of the overall progress that this run covers.
    span: (f64, f64),
}

impl Default for Run<'_> {
    fn default() -> Self {
        Self {
            seed: 0,
            simd: Simd::best(),
            memory_limit: f64::INFINITY,
            cancel: None,
            progress: None,
            span: (0.0, 1.0),
        }
    }
}

impl<'a> Run<'a> {
    /// Sets the seed of all random draws.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Forces an instruction set.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// Refuses requests that would need more than `bytes`.
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes as f64, ..self }
    }

    /// Stops with [`Error::Cancelled`] soon after `flag` is set.
    pub fn with_cancel(self, flag: &'a AtomicBool) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Reports the share done, from 0 to 1. Any worker thread may call it, often and slightly out of order.
    pub fn with_progress(self, report: &'a (dyn Fn(f64) + Sync)) -> Self {
        Self { progress: Some(report), ..self }
    }

    pub(crate) fn simd(&self) -> Simd {
        self.simd
    }

    /// The generator of one unit of work. Key it by the work, never by the thread.
    pub(crate) fn rng(&self, key: &[u64]) -> Generator {
        use rand::Rng;
        let mix = |state: u64| SplitMix64::seed_from_u64(state).next_u64();
        Generator::seed_from_u64(key.iter().fold(mix(self.seed), |state, &part| mix(state ^ part)))
    }

    /// Fails if the host has cancelled.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancel.is_some_and(|flag| flag.load(Relaxed)) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Fails unless `bytes` can be had. Call it before any allocation that can outgrow the input.
    pub(crate) fn reserve(&self, bytes: f64, what: &str) -> Result<()> {
        if bytes > self.memory_limit || Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err() {
            return Err(Error::TooLarge { what: what.to_owned(), bytes });
        }
        Ok(())
    }

    /// The same run, reporting into the stretch `from..to` of this one's progress.
    pub(crate) fn part(&self, from: f64, to: f64) -> Self {
        let (start, width) = (self.span.0, self.span.1 - self.span.0);
        Self { span: (start + from * width, start + to * width), ..*self }
    }

    /// A counter that spreads this run's progress over `total` steps.
    pub(crate) fn steps(&self, total: usize) -> Steps<'a> {
        Steps { run: *self, total: total.max(1), done: AtomicUsize::new(0) }
    }

    /// Reports that this run's stretch is done, and fails if the host has cancelled.
    pub(crate) fn finish(&self) -> Result<()> {
        self.steps(1).advance(1)
    }

    /// Spreads this run's progress over stages whose number shows only on the way.
    pub(crate) fn pace(&self) -> Pace<'a> {
        Pace { run: *self, done: 0.0, reported: 0.0 }
    }
}

/// Keeps the share done in proportion to time, so that a host can tell the time left from it.
pub(crate) struct Pace<'a> {
    run: Run<'a>,
    done: f64,
    reported: f64,
}

impl<'a> Pace<'a> {
    /// Counts `work` that was done without reports.
    pub(crate) fn add_done(&mut self, work: f64) {
        self.done += work;
    }

    /// The run for a stage of `work`, after which `later` is expected. Any unit of time will do.
    /// If more is now expected than before, the share waits rather than falls.
    pub(crate) fn next(&mut self, work: f64, later: f64) -> Run<'a> {
        let (total, before) = ((self.done + work + later).max(f64::MIN_POSITIVE), self.reported);
        let start = before.max(self.done / total);
        self.done += work;
        self.reported = before.max(self.done / total);
        self.run.part(start, self.reported)
    }
}

/// Counts finished work across threads.
pub(crate) struct Steps<'a> {
    run: Run<'a>,
    total: usize,
    done: AtomicUsize,
}

impl Steps<'_> {
    /// Reports `count` more steps, and fails if the host has cancelled.
    pub(crate) fn advance(&self, count: usize) -> Result<()> {
        if let Some(report) = self.run.progress {
            let share = (self.done.fetch_add(count, Relaxed) + count) as f64 / self.total as f64;
            report(self.run.part(0.0, share.min(1.0)).span.1);
        }
        self.run.check()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use rand::Rng;

    use super::*;

    #[test]
    fn generators_depend_on_seed_and_on_the_order_of_the_key() {
        let first = |seed, key: &[u64]| Run::default().with_seed(seed).rng(key).next_u64();
        assert_eq!(first(1, &[2, 3]), first(1, &[2, 3]));
        assert_ne!(first(1, &[2, 3]), first(1, &[3, 2]));
        assert_ne!(first(1, &[2]), first(2, &[1]));
    }

    #[test]
    fn nested_parts_report_into_their_stretch() {
        let seen = Mutex::new(vec![]);
        let report = |share| seen.lock().unwrap().push(share);
        let steps = Run::default().with_progress(&report).part(0.5, 1.0).part(0.0, 0.5).steps(2);
        steps.advance(1).and(steps.advance(1)).unwrap();
        assert_eq!(*seen.lock().unwrap(), [0.625, 0.75]);
    }

    #[test]
    fn a_pace_follows_its_expectations_and_never_falls() {
        let run = Run::default();
        let mut pace = run.pace();
        let spans = [(1.0, 3.0), (1.0, 14.0), (2.0, 0.0)].map(|(work, later)| pace.next(work, later).span);
        assert_eq!(spans, [(0.0, 0.25), (0.25, 0.25), (0.5, 1.0)]);
    }

    #[test]
    fn a_set_flag_and_a_large_request_are_refused() {
        assert_eq!(Run::default().with_cancel(&AtomicBool::new(true)).check(), Err(Error::Cancelled));
        assert!(Run::default().with_memory_limit(100).reserve(101.0, "it").is_err());
        assert!(Run::default().reserve(1e30, "it").is_err());
    }
}
