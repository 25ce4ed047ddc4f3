"""What is asked of a table: its gaps, its rare features, and the method that suits it."""
