//! Random-forest imputation.
