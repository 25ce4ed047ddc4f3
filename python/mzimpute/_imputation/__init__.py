"""The methods, their registry, and the ways to run one on a table."""

from mzimpute._imputation import methods, registry

# Done here, because methods that combine others look them up in the registry.
registry.add_built_in(methods.BUILT_IN)
