//! How many steps an iteration has left, for the progress that it reports.

/// The changes of an iteration that ends when one is below a tolerance.
pub(super) struct Convergence {
    usual_steps: f64,
    tolerance: f64,
    max_steps: usize,
    changes: Vec<f64>,
}

impl Convergence {
    pub fn new(usual_steps: f64, tolerance: f64, max_steps: usize) -> Self {
        Self { usual_steps, tolerance, max_steps, changes: vec![] }
    }

    pub fn record(&mut self, change: f64) {
        self.changes.push(change);
    }

    /// The steps expected after the next.
    ///
    /// The rate of the last third of the steps is carried forward. It counts for little at first, when the
    /// changes fall much faster than they will, and the usual number of steps counts for the rest.
    pub fn later_steps(&self) -> f64 {
        let done = self.changes.len();
        let most = self.max_steps.saturating_sub(done + 1) as f64;
        if self.tolerance == 0.0 {
            return most;
        }
        let usual = (self.usual_steps - done as f64).max(0.5 * done as f64).max(1.0);
        let span = done.div_ceil(3);
        let [.., earlier] = self.changes[..done - span] else { return (usual - 1.0).min(most) };
        let last = self.changes[done - 1];
        let by_rate = (last / self.tolerance).ln() * span as f64 / (earlier / last).ln().max(1e-3);
        let trust = (1.5 * done as f64 / self.usual_steps).min(0.85);
        (by_rate.max(1.0).min(4.0 * usual).powf(trust) * usual.powf(1.0 - trust) - 1.0).min(most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_steps_in_all_are_foreseen_within_a_factor_of_two() {
        for steps in [12, 20, 35] {
            let mut convergence = Convergence::new(20.0, 1e-4, 100);
            for done in 0..steps {
                let expected = f64::from(done + 1) + convergence.later_steps();
                assert!(
                    (0.5..2.0).contains(&(expected / f64::from(steps))),
                    "{expected} of {steps}, after {done}"
                );
                convergence.record(1e-4f64.powf(f64::from(done + 1) / f64::from(steps)));
            }
        }
    }

    #[test]
    fn no_more_steps_are_expected_than_allowed() {
        assert_eq!(Convergence::new(20.0, 1e-4, 3).later_steps(), 2.0);
        assert_eq!(Convergence::new(20.0, 0.0, 50).later_steps(), 49.0);
    }
}
