"""The exports of known software."""
