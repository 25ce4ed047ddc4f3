from mzimpute._core import Runner, _Fill, _Floats

def rf(
    runner: Runner,
    values: _Floats,
    learnt: tuple[_Floats, _Floats] | None,
    along: str,
    trees: int,
    tries: int | None,
    min_leaf: int,
    max_rounds: int,
) -> _Fill: ...
