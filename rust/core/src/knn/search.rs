//! The search over a table: each task screens one panel of targets against all candidates and ranks them at once,
//! so a thread holds 32 x rows bounds and never rows x rows.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::panel::{Block, Frame, Panel, ROWS};
use super::ranked::{Index, Queues, Ranked};
use super::screen::Screen;
use super::{Metric, Neighbour};
use crate::error::require;
use crate::survey::Survey;
use crate::{Error, Matrix, Result, Run, View};

/// Counts of shared columns are exact in float32 up to here.
const MOST_COLUMNS: usize = 1 << 24;

/// The packed candidates of a table.
pub(super) struct Packed {
    frame: Frame,
    candidates: Vec<usize>,
    panels: Vec<Panel>,
    spare: Mutex<Vec<Scratch>>,
}

struct Scratch {
    screen: Box<Screen>,
    keys: Vec<Block>,
    queues: Queues,
}

impl Packed {
    pub fn new(table: View, metric: Metric, candidates: Vec<usize>) -> Result<Self> {
        if table.cols() > MOST_COLUMNS || u32::try_from(table.rows()).is_err() {
            return Err(Error::Data(format!(
                "neighbours can be compared over at most {MOST_COLUMNS} values each"
            )));
        }
        let frame = Frame::of(table, metric);
        let panels = candidates.par_chunks(ROWS).map(|rows| Panel::pack(table, rows, &frame)).collect();
        Ok(Self { frame, candidates, panels, spare: Mutex::default() })
    }

    /// Takes in new values of the candidates in `slots`. They must lie within the range the table had.
    pub fn refresh(&mut self, table: View, slots: std::ops::Range<usize>) {
        let panels = self.panels.par_iter_mut().zip(self.candidates.par_chunks(ROWS));
        let stale = panels.take(slots.end.div_ceil(ROWS)).skip(slots.start / ROWS);
        stale.for_each(|(panel, rows)| *panel = Panel::pack(table, rows, &self.frame));
    }

    /// Takes in more candidates. Their values must lie within the range the table had.
    pub fn extend(&mut self, table: View, rows: std::ops::Range<usize>) {
        self.panels.truncate(self.candidates.len() / ROWS);
        self.candidates.extend(rows);
        let unpacked = self.candidates[self.panels.len() * ROWS..].par_chunks(ROWS);
        self.panels.par_extend(unpacked.map(|rows| Panel::pack(table, rows, &self.frame)));
    }

    /// Calls `visit` in parallel with each job's row of `table`, its payload and its neighbours.
    pub fn search<T: Send>(
        &self,
        table: View,
        jobs: &mut [(usize, T)],
        run: &Run,
        visit: impl Fn(usize, &mut T, &mut Ranked) + Sync,
    ) -> Result<()> {
        let index = Index { table, frame: &self.frame, candidates: &self.candidates, simd: run.simd() };
        // An odd stride spreads the rows of keys over the cache sets.
        let stride = self.panels.len() | 1;
        let steps = run.steps(jobs.len());
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        jobs.par_chunks_mut(ROWS).with_max_len(1).try_for_each(|jobs| {
            let reused = spare().pop();
            let mut scratch = reused.unwrap_or_else(|| Scratch {
                screen: Screen::new(),
                keys: vec![],
                queues: Queues::default(),
            });
            scratch.keys.resize(ROWS * stride, Block::INFINITE);
            let rows: Vec<usize> = jobs.iter().map(|job| job.0).collect();
            let targets = Panel::pack(table, &rows, &self.frame);
            for (position, panel) in self.panels.iter().enumerate() {
                run.check()?;
                scratch.screen.bound(
                    index.simd,
                    self.frame.metric,
                    [&targets, panel],
                    &mut scratch.keys[position..],
                    stride,
                );
            }
            for (slot, (row, payload)) in jobs.iter_mut().enumerate() {
                let has_neighbours = targets.floor.0[slot] < 0.0;
                let keys =
                    &scratch.keys[slot * stride..][..if has_neighbours { self.panels.len() } else { 0 }];
                visit(*row, payload, &mut Ranked::new(&index, *row, keys, &mut scratch.queues));
                run.check()?;
            }
            spare().push(scratch);
            steps.advance(jobs.len())
        })
    }
}

/// The `k` nearest other rows of every row, nearest first, ties to the lower index. A row may have fewer.
pub fn nearest(table: View, metric: Metric, k: usize, run: &Run) -> Result<Vec<Vec<Neighbour>>> {
    require(k > 0, "k", "at least 1", k)?;
    Survey::of(table).require_workable_magnitude()?;
    let bytes = table.rows() as f64 * (k.min(table.rows()) * size_of::<Neighbour>()) as f64;
    run.reserve(bytes, "the list of neighbours")?;
    let mut jobs: Vec<_> = (0..table.rows()).map(|row| (row, Vec::new())).collect();
    let packed = Packed::new(table, metric, (0..table.rows()).collect())?;
    packed.search(table, &mut jobs, run, |_, found, ranked| *found = ranked.take(k, |_| true))?;
    Ok(jobs.into_iter().map(|(_, found)| found).collect())
}

/// Pearson's r of each row of `a` with each row of `b`, on the columns that both have.
///
/// NaN where a pair shares under three columns, or one of the two is constant there.
pub fn masked_correlation(a: View, b: View, run: &Run) -> Result<Matrix> {
    if a.cols() != b.cols() {
        return Err(Error::Data(format!(
            "the tables must have the same columns, got {} and {}",
            a.cols(),
            b.cols()
        )));
    }
    Survey::of(a).require_workable_magnitude()?;
    Survey::of(b).require_workable_magnitude()?;
    run.reserve(8.0 * a.rows() as f64 * b.rows() as f64, "the matrix of correlations")?;
    const BAND: usize = 16; // rows of `a` that stay in cache while `b` streams past
    let mut out = Matrix::filled(a.rows(), b.rows(), 0.0);
    let steps = run.steps(a.rows().div_ceil(BAND));
    out.as_mut_slice().par_chunks_mut(BAND * b.rows()).enumerate().try_for_each(|(band, out)| {
        for (j, other) in b.iter_rows().enumerate() {
            for (offset, out) in out.chunks_exact_mut(b.rows()).enumerate() {
                let pair = Metric::Correlation.measure(run.simd(), a.row(band * BAND + offset), other, j);
                out[j] = pair.map_or(f64::NAN, |pair| pair.correlation);
            }
            run.check()?;
        }
        steps.advance(1)
    })?;
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Simd;
    use crate::knn::exact::Probe;
    use crate::knn::twins::{awkward_tables, naive_correlation, naive_rms};
    use crate::testing::{assert_close, seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn the_search_equals_a_full_sort_on_every_instruction_set(table in awkward_tables(1..330, 1..24), k in 1..200usize) {
            let table = table.view();
            for metric in [Metric::Euclidean, Metric::Correlation] {
                let sorted = |i: usize| {
                    let mut probe = Probe::default();
                    probe.set(table.row(i));
                    let others = (0..table.rows()).filter(|&j| j != i);
                    let mut all: Vec<_> = others.filter_map(|j| probe.measure(metric, Simd::best(), table.row(j), j)).collect();
                    all.sort_by(|a, b| a.distance.total_cmp(&b.distance));
                    all.truncate(k);
                    all
                };
                let brief = |lists: Vec<Vec<Neighbour>>| -> Vec<Vec<_>> {
                    lists.iter().map(|list| list.iter().map(|n| (n.index, n.distance)).collect()).collect()
                };
                let expected = brief((0..table.rows()).map(sorted).collect());
                for simd in Simd::available() {
                    assert_eq!(brief(nearest(table, metric, k, &Run::default().with_simd(simd)).unwrap()), expected);
                }
            }
        }

        #[test]
        fn distances_match_the_textbook_formulas(table in tables(1..20, 1..70)) {
            let table = table.view();
            let all = masked_correlation(table, table, &Run::default()).unwrap();
            for (i, a) in table.iter_rows().enumerate() {
                let mut probe = Probe::default();
                probe.set(a);
                for (j, b) in table.iter_rows().enumerate() {
                    let rms = probe.measure(Metric::Euclidean, Simd::best(), b, j).map_or(f64::NAN, |pair| pair.distance);
                    let expected = [naive_correlation(a, b), naive_rms(a, b)].map(|value| value.unwrap_or(f64::NAN));
                    assert_close(&[all.view().at(i, j), rms], &expected, 1e-12);
                }
            }
        }
    }
}
