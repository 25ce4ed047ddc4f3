"""The built-in methods: one module per family, each with a tuple `METHODS`."""

from mzimpute._imputation.interface import Method
from mzimpute._imputation.methods import adaptive, censored, forest, knn, latent, mai, mixed, substitute

BUILT_IN: tuple[Method, ...] = (
    *adaptive.METHODS,
    *knn.METHODS,
    *censored.METHODS,
    *latent.METHODS,
    *forest.METHODS,
    *substitute.METHODS,
    *mixed.METHODS,
    *mai.METHODS,
)
