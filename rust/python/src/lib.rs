//! The private extension module `mzimpute._core`: convert, release the GIL, call the core, convert back.
//!
//! Modules mirror those of `mzimpute-core`; `text` binds `mzimpute-text`.

use pyo3::prelude::*;

/// Defines a module's `register`, which adds these functions to the extension.
macro_rules! register {
    ($($function:ident),+ $(,)?) => {
        pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
            $(module.add_function(wrap_pyfunction!($function, module)?)?;)+
            Ok(())
        }
    };
}

mod adaptive;
mod censored;
mod convert;
mod differential;
mod forest;
mod knn;
mod latent;
mod metrics;
mod missingness;
mod run;
mod substitute;
mod survey;
mod text;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    adaptive::register(module)?;
    censored::register(module)?;
    differential::register(module)?;
    forest::register(module)?;
    knn::register(module)?;
    latent::register(module)?;
    metrics::register(module)?;
    missingness::register(module)?;
    run::register(module)?;
    substitute::register(module)?;
    survey::register(module)?;
    text::register(module)?;
    // PyO3 lists every function there, and the stub would have to repeat the list.
    module.delattr("__all__")
}
