"""FragPipe's combined tables, and TMT-Integrator's."""

from mzimpute._files.exports.declaration import Wide, prefixed

WIDE = (
    Wide(
        "fragpipe",
        ("Protein ID", "Entry Name|Protein Probability|(Peptide )?Sequence|Combined .*|Index"),
        (("Modified Sequence", "Charge"), "Modified Sequence", "Index", "(Peptide )?Sequence", "Protein", "Protein ID"),
        {
            "MaxLFQ Intensity": r"(?P<id>.+)(?<! Unique) Max ?LFQ Intensity",
            "MaxLFQ Total Intensity": "(?P<id>.+) Max ?LFQ Total Intensity",
            "MaxLFQ Razor Intensity": "(?P<id>.+) Max ?LFQ Razor Intensity",
            "MaxLFQ Unique Intensity": "(?P<id>.+) Max ?LFQ Unique Intensity",
            "Total Intensity": "(?!Combined |.*Max ?LFQ)(?P<id>.+) Total Intensity",
            "Intensity": "(?!(.+ )?(Max ?LFQ|Total|Unique|Razor) Intensity)(?P<id>.+) Intensity",
            "Razor Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Razor Intensity",
            "Unique Intensity": "(?!.*Max ?LFQ)(?P<id>.+) Unique Intensity",
        },
        flags=prefixed("Protein"),
    ),
    Wide("fragpipe", ("Index", "ReferenceIntensity"), ("Index",), after="ReferenceIntensity", annotations="RefD?Int.*"),
    Wide(
        "fragpipe",
        ("Protein ID", "Razor Intensity", "Indistinguishable Proteins"),
        ("Protein", "Protein ID"),
        after="Indistinguishable Proteins",
        flags=prefixed("Protein"),
    ),
)
