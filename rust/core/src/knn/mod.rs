//! Nearest-neighbour methods.
