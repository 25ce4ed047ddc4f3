"""Each kind of file, from bytes to a grid and back."""
