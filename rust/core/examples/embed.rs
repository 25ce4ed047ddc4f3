//! Imputes from Rust, on the host's own thread pool, with progress and cancellation.

use std::sync::atomic::{AtomicBool, Ordering};

use mzimpute_core::knn::{KnnOptions, Truncation, knn_tn};
use mzimpute_core::{Error, Run, View};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Log intensities, features in rows, NaN for missing.
    #[rustfmt::skip]
    let values = [
        20.1, 21.0, f64::NAN, 22.9, 24.2,
        18.0, 19.1, 20.0,     21.2, 21.9,
        25.2, 23.9, 23.1,     22.0, 20.8,
    ];
    let table = View::new(&values, 3, 5)?;

    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build()?;
    let cancel = AtomicBool::new(false);
    let report = |share: f64| eprintln!("{:.0}% done", 100.0 * share);
    let run = Run::default().with_cancel(&cancel).with_progress(&report);
    let impute = || pool.install(|| knn_tn(table, &KnnOptions::default(), &Truncation::default(), &run));

    let filled = impute()?.values.view().at(0, 2);
    println!("the gap became {filled:.2}");
    assert!((21.0..22.9).contains(&filled));

    // Any thread may set the flag while a call runs.
    cancel.store(true, Ordering::Relaxed);
    assert!(matches!(impute(), Err(Error::Cancelled)));
    Ok(())
}
