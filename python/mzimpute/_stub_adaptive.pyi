from mzimpute._core import Runner, _Fill, _Floats

def adaptive(
    runner: Runner, values: _Floats, lod: list[float] | None, groups: list[int] | None, draws: int
) -> _Fill: ...
