"""MaxQuant's tables of proteins, peptides and sites."""

from mzimpute._files.exports.declaration import Wide

_MARK = "(Majority )?protein IDs|Leading (razor )?proteins?|Protein group IDs"
_IDS = ("Protein IDs", "Majority protein IDs", ("Protein", "Position"), "Sequence", "id")
_FLAGS = (
    ("decoy", "Reverse|Decoy", r"\+"),
    ("contaminant", "(Potential )?contaminant", r"\+"),
    ("only identified by site", "Only identified by site", r"\+"),
)
_NO_MULTIPLICITY = r"(?!.*___\d$)"


def _reporters(channel: str) -> dict[str, str]:
    """MaxQuant's isobaric quantities. Its tables of sites repeat each for one, two and three modifications."""
    names = ("Reporter intensity corrected", "Reporter intensity")
    return {
        **{name: rf"{_NO_MULTIPLICITY}{name} (?P<id>{channel})" for name in names},
        **{f"{name} by multiplicity": rf"{name} (?P<id>{channel}___\d)" for name in names},
    }


def _table(marks: tuple[str, ...], quantities: dict[str, str]) -> Wide:
    return Wide("maxquant", (_MARK, *marks), _IDS, quantities, flags=_FLAGS)


WIDE = (
    # With labels or several experiments, MaxQuant also writes totals under names that look like a sample's.
    _table((r"Reporter intensity (corrected )?\d+ [^_].*",), _reporters(r"\d+ (?P<plex>[^_].*?)")),
    _table(
        ("Ratio [HM][/._]L|Intensity H", "Intensity L [^_].*"),
        {name: rf"{_NO_MULTIPLICITY}{name} (?P<id>[LMH] .+)" for name in ("LFQ intensity", "Intensity", "iBAQ")},
    ),
    _table(
        (),
        {
            "LFQ intensity": "LFQ intensity (?P<id>.+)",
            **_reporters(r"\d+.*"),
            "Intensity": rf"{_NO_MULTIPLICITY}Intensity (?P<id>.+)",
            "Intensity by multiplicity": r"Intensity (?P<id>[^_].*___\d)",
            "iBAQ": "iBAQ (?!peptides$)(?P<id>.+)",
            "Top3": "Top3 (?P<id>.+)",
        },
    ),
)
