"""What every floor needs: errors, array types, options and the circumstances of a run."""
