from mzimpute._method import Method

METHODS: tuple[Method, ...] = ()
