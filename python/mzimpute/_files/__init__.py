"""Files, read as their software writes them and written back in the same layout."""
