//! Temporary tuning switches.
use std::sync::atomic::AtomicU64;
pub static GENERATION: AtomicU64 = AtomicU64::new(1);
macro_rules! k {
    ($name:literal, $default:expr) => {{
        use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
        static SEEN: AtomicU64 = AtomicU64::new(0);
        static VALUE: AtomicU64 = AtomicU64::new(0);
        let now = $crate::adaptive::knob::GENERATION.load(SeqCst);
        if SEEN.load(SeqCst) != now {
            let value: f64 = std::env::var(concat!("K_", $name)).map_or($default, |v| v.parse().unwrap());
            VALUE.store(value.to_bits(), SeqCst);
            SEEN.store(now, SeqCst);
        }
        f64::from_bits(VALUE.load(SeqCst))
    }};
}
