"""The building blocks of the KNN methods."""
