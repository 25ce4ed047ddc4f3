//! Methods that model the covariance.
