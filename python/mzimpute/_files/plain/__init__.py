"""Tables of no known software."""
