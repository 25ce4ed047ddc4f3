//! Measures of an imputation.
