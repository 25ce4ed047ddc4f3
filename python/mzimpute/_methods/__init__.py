"""The built-in methods: one module per family, each with a tuple `METHODS`."""

from mzimpute._method import Method
from mzimpute._methods import adaptive, censored, forest, knn, latent, mai, mixed, substitute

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
