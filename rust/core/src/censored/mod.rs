//! Fills from the low tail of a normal.
