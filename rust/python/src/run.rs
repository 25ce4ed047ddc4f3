//! Threading: the only module that owns pools, releases the GIL and answers Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mzimpute_core::{Imputed, Run, Simd, View};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::convert::{self, CapacityError, Fill, Values, exception};

const POLL: Duration = Duration::from_millis(50);
const MOST_IDLE_POOLS: usize = 4;

/// A pool that no call is using. Each call has one to itself, so that a long run cannot hold up a short one.
struct Idle {
    process: u32,
    threads: usize,
    pool: ThreadPool,
}

static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());

/// Locked only with the GIL held, so `os.fork` never copies it locked.
fn idle_pools(_: Python<'_>) -> MutexGuard<'static, Vec<Idle>> {
    let mut pools = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    // A forked child has its parent's pools without their threads; even dropping one could block.
    pools.extract_if(.., |idle| idle.process != std::process::id()).for_each(std::mem::forget);
    pools
}

fn take_pool(py: Python<'_>, threads: usize) -> PyResult<ThreadPool> {
    let mut pools = idle_pools(py);
    if let Some(position) = pools.iter().rposition(|idle| idle.threads == threads) {
        return Ok(pools.remove(position).pool);
    }
    let builder =
        ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("mzimpute-{index}"));
    builder
        .build()
        .map_err(|error| CapacityError::new_err(format!("cannot start the worker threads: {error}")))
}

fn return_pool(py: Python<'_>, threads: usize, pool: ThreadPool) {
    let mut pools = idle_pools(py);
    if pools.len() == MOST_IDLE_POOLS {
        pools.remove(0);
    }
    pools.push(Idle { process: std::process::id(), threads, pool });
}

/// The circumstances of calls into the core.
#[pyclass(frozen, module = "mzimpute._core")]
pub struct Runner {
    seed: u64,
    threads: usize,
    memory_limit: u64,
    simd: Simd,
    progress: Option<Py<PyAny>>,
}

#[pymethods]
impl Runner {
    #[new]
    fn new(
        seed: u64,
        threads: usize,
        memory_limit: u64,
        simd: Option<&str>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let simd = simd.map_or(Ok(Simd::best()), Simd::named).map_err(exception)?;
        Ok(Self { seed, threads, memory_limit, simd, progress })
    }
}

impl Runner {
    /// Runs `work` on a pool. This thread waits without the GIL, and wakes to check signals and report progress.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Run) -> mzimpute_core::Result<T> + Send,
    ) -> PyResult<T> {
        let (cancel, done) = (AtomicBool::new(false), AtomicU64::new(0));
        // Non-negative floats order as their bits do.
        let report = |share: f64| _ = done.fetch_max(share.to_bits(), Relaxed);
        let run = Run::default()
            .with_seed(self.seed)
            .with_simd(self.simd)
            .with_memory_limit(self.memory_limit)
            .with_cancel(&cancel)
            .with_progress(&report);
        let pool = take_pool(py, self.threads)?;
        let outcome = py.detach(|| {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = mpsc::channel();
                scope.spawn(move |_| _ = sender.send(work(&run)));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Ok(result) => return Ok(result),
                        Err(RecvTimeoutError::Disconnected) => {
                            return Err(PyRuntimeError::new_err("a worker failed"));
                        }
                        Err(RecvTimeoutError::Timeout) => {
                            self.poll(f64::from_bits(done.load(Relaxed)))
                                .inspect_err(|_| cancel.store(true, Relaxed))?;
                        }
                    }
                }
            })
        });
        return_pool(py, self.threads, pool);
        outcome?.map_err(exception)
    }

    fn poll(&self, share: f64) -> PyResult<()> {
        // A daemon thread may outlive the interpreter; its work then stops.
        let polled = Python::try_attach(|py| {
            py.check_signals()?;
            self.progress.as_ref().map_or(Ok(()), |progress| progress.call1(py, (share,)).map(drop))
        });
        polled.unwrap_or_else(|| Err(PyRuntimeError::new_err("the interpreter is shutting down")))
    }

    /// Runs a method on `values`.
    pub fn impute<'py>(
        &self,
        values: &Values<'py>,
        method: impl FnOnce(View, &Run) -> mzimpute_core::Result<Imputed> + Send,
    ) -> PyResult<Fill<'py>> {
        let table = convert::view(values)?;
        convert::fill(values.py(), self.run(values.py(), |run| method(table, run))?)
    }
}

/// The instruction sets of this processor, the fastest first.
#[pyfunction]
fn instruction_sets() -> Vec<&'static str> {
    Simd::available().into_iter().map(Simd::name).collect()
}

/// The cores that this process may use, given its affinity and the quota of its container.
#[pyfunction]
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Runner>()?;
    module.add_function(wrap_pyfunction!(cores, module)?)?;
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)
}
