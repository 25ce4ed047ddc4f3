"""A file's bytes, its grid of cells, and the table's place in that grid."""
