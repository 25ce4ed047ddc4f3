//! Generators of labelled gaps.
