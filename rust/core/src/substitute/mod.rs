//! Plain substitutions.
