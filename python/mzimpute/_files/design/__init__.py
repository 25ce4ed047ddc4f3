"""The study's design of a table that was read: from the arguments, a sample sheet and the file."""
