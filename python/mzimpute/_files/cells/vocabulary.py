"""The words that tables use for gaps, ids, groups and annotations."""

import functools
import re

# Cells, in lower case. The patterns are for Polars.
MISSING = (
    *("", "na", "n/a", "n.a.", "n.a", "n. a.", "nan", "-nan", "null", "none", "nil", "missing", "\\n", "n. def."),
    *("#n/a", "#na", "#nv", "#n/d", "#num!", "#div/0!", "#value!", "#null!", "-inf", "-infinity", "-∞"),
    *("nd", "n.d.", "n.d", "n. d.", "n/d", "not detected", "nf", "n/f", "not found", "no peak", "nq", "n.q."),
    *("filtered", "no data", "lod", "loq", "lloq", "bdl", "bld", "blq", "bql", "blod", "bloq", "blloq"),
    *("-", "--", "---", "\u2013", "\u2014", ".", "?"),
)
BELOW_LIMIT = r"^(?:[<≤]=?\s*(?:[\d.,]|l?lo[dq]|[mi]?dl|[lr]l|na>|min|limit)|below\b)"
ABOVE_RANGE = (
    r"^(?:[>≥]=?\s*(?:[\d.,]|u?lo[lq]|ul|max|limit)|above\b|(?:uloq|aloq|alq|saturated|\+?inf|\+?infinity|∞)$)"
)
NUMBER_LIKE = r"^[+\-\x{2212}]?[.,]?[0-9](?:[0-9.,]|[\s'\x{2019}][0-9]{3})*(?:[eE][+\-\x{2212}]?[0-9]+)?$"

# Names of columns and rows, as `words` spells them.
_ID = r"( ?(ids?|names?|no|nr|number|code|identifier|identification))?"
SAMPLE = (
    r"(samples?|patients?|subjects?|individual|animal|mouse|specimen|participant|donor|(raw |data )?file|run"
    rf"|injection|replicate name|obs){_ID}"
)
FEATURE = (
    r"(row )?(features?|metabolites?|compounds?|cmpds?|proteins?( groups?)?|genes?( symbol)?|lipids?( species)?|peaks?"
    r"|(modified )?peptides?( (modified )?sequence)?|entrez"
    rf"|analytes?|molecules?|variables?|ions?|precursors?|accession|uniprot|biochemical|bins?|m ?z|data matrix){_ID}"
)
ANY_ID = rf"{SAMPLE}|{FEATURE}|ids?|names?|index|rows?{_ID}|key|x|no|nr|unnamed 0|index level 0|"
GROUP = (
    r"(sample |study |treatment )?(groups?|class(es)?|labels?|conditions?|treatments?|phenotypes?|genotype|factors?"
    r"|diagnosis|disease|cohort)( name| label)?"
)
BATCH = (
    r"((tmt|ms|lc ?ms|analytical|analysis|run|acquisition|assay|extraction|sample|sample preparation) )?"
    r"(batch(es)?|plex|plate|mixture)( ?(id|name|no|nr|number|bar ?code))?|tmt set|run day"
)
SAMPLE_TYPE = r"((sample|file|injection|qc|analysis) ?)?type|qc|(sample )?(category|kind|role)"
BLANK = r"(is )?blanks?"
PEPTIDE = (
    r"((eg|pep|fg|ptm) )?(((modified|annotated|stripped|base|full|peptide) )*(sequence( window)?|peptide)"
    r"|precursor( id)?|grouping key|collapse key|(phospho ?)?site|positions?( within proteins)?)"
)
# The columns that name a peptide's protein, the preferred first.
PARENTS = (
    r"leading razor protein|master protein accessions?|(pg )?protein groups?|protein",
    r"(leading )?proteins|((pg|ptm) )?protein ?(accessions?|id|i ds|ids|name)|accession",
)
SAMPLE_METADATA = (
    rf"{GROUP}|{SAMPLE}|{BATCH}|is blank|(sample |file )?type|batch{_ID}|(injection |run |acquisition )?order"
    r"|(bio ?|tech ?)?rep(licate)?"
    rf"|plate{_ID}|well|sex|gender|age( years?)?|bmi|(body |sample )?(weight|volume|amount)( [a-z]{{1,2}})?|height"
    r"|time( ?point)?( [a-z]{1,4})?|days?|weeks?|visit|date|dose|dilution( factor)?|site|tissue|status|outcome|qc|id"
    r"|index|total|sum|tic"
)
# The same, and names that a feature may have as well if they head a row.
SAMPLE_COLUMN = rf"{SAMPLE_METADATA}|total (area|intensity|signal|protein)|y|target"
# Words of such metadata, for columns that stand before or after all the features.
SAMPLE_METADATA_WORD = (
    r"age|sex|gender|bmi|batch|order|plate|well|vial|cage|position|injection|run|volume|weight|height|dilution"
    r"|time(point)?|date|years?|months?|weeks?|days?|hours?|visit|count|number|nr|e?id|idx|index|bar ?code|attribute"
    r"|sample|subject|patient|replicate|info|protein conc(entration)?"
)
# Metadata that no table of features in rows has a column for.
ONLY_OF_SAMPLES = r"age( y| years?)?|sex|gender|bmi|batch|(injection|run) order|diagnosis"
# And the other way round.
ONLY_OF_FEATURES = (
    r"m ?z|(rt|retention time)( min| s| sec)?|[pq] ?val(ue)?|p ?adj|fdr|log ?\d* ?(fc|fold change)|formula|adduct"
    r"|(hmdb|kegg)( id)?|l?lo[dq]|uloq"
)
VALUE = (
    r"((peak|log ?\d*|raw|norm|normali[sz]ed|total) )?"
    r"(values?|intensity|intensities|abundance|area|height|conc|concentration|quantity|amount|response|signal|lfq"
    r"|npx|quantification)"
)
SUMMARY_ROW = (
    r"(grand |column )?(totals?|sum|mean|average|median|sd|stdev|tic)|total (intensity|area|signal|ion current)"
    r"|l?lo[dq]|uloq|rsd|minimum|maximum|missing (data|values)( freq)?"
)
# Words in the names of runs that may look like no other sample, or like the mean of all.
SPECIAL_RUN = (
    r"\w*(blanks?|blanc|blk|blnk|qcs?)|pool(ed)?|mix|bridge|wash|solvent|buffer|water|h o|me ?oh|acn|pbs|media|medium"
    r"|empty|failed|mock|ig ?g|beads|input|ctrl|control|nist"
)
# Words that most samples' names have in some studies, and most features' in none.
SAMPLE_WORD = (
    r"samples?|patients?|subjects?|donors?|mouse|rat|qc|blank|ctrl|control|case|healthy|(un)?treated|wt|ko|rep(licate)?"
)
# Accessions, peptides, lipids, peaks by mass and time, chemical names and numbered features. P00012 may be a patient.
LIKE_A_FEATURE = re.compile(
    r"^(?:(?:sp|tr)\||(?:[OQ]\d|P(?!00)\d)[A-Z\d]{3}\d(?![^\W_])|A0A\w{7}|ENS[A-Z]*[GPT]\d{6}|HMDB\d|CHEBI:|M\d+T\d+"
    r"|[AC-IK-NP-TVWY]{6,}[KR]$|\d+\.\d+[_/@]\d+\.\d|(?i:feature|metabolite|protein|gene|compound|peak|var)[ _.]?\d+$)"
    r"|[A-Za-z][ (][a-zOP-]{0,2}\d\d?:\d(?!\d*:)|(?:ic acid|[a-z]{3}(?<!basel)(?<!sal)ine|[a-z]{3}(?<!replic)ate)$"
)
# What R and pandas put into a header's empty cells.
PLACEHOLDER = re.compile(r"|X(\.\d+)?|Unnamed: \d+\w*|\.\.\.\d+")

# Words that make a numeric column an annotation wherever they stand in its name.
STATISTIC = (
    r"mean|average|avg|median|stdev|stddev|rsd|variance|sum(?! ?\d\d)|(?:log ?\d* ?)?fold|log ?\d* ?fc|ratio"
    r"|p ?val(ue)?s?|q ?val(ue)?s?|p ?adj|adj p|fdr|anova|t ?stat|mzmin|mzmax|mzmed|rtmin|rtmax|rtmed|npeaks"
    r"|maximum|minimum|ave expr"
)
# The same, unless the column behaves like the samples: RT_1 may be one kept at room temperature.
PROPERTY = (
    r"m ?z|rt|ri|ret|retention|kovats|mass|mw|weight|kda|ppm|mda|charge|ccs|mobility|drift|scores?|total|tic|ids?|index"
    r"|cid|pubchem|chemspider|chebi|kegg|hmdb|cas|entrez|taxid|coverage|peptides|psms?|sequences|length|counts?|number"
    r"|num|probability|confidence|similarity|error|delta|snr|s n|fwhm|width|quality|rank|missing|percent|isotopes?"
    r"|adducts?|formula|pcgroup|cluster|comments?|notes?|flags?|description|annotation|name|lod|loq|lloq|uloq|position"
    r"|scans?|detected|frequency|rating|mscore|identifications|sd|std|sem?|cv|fc|vip|match|carbons?|bonds?"
)
# The same, as the whole name only.
WHOLE_NAME = (
    r"z|n|p|q|pi|pep|min|max|var|time( min| s| sec)?|no|nr|row|level|msi level|mode|polarity|order|start|end|size|aas"
    r"|((max|min|unique|razor|total|summed) )?(intensity|area|height|abundance)( max)?|i baq|top ?3|maxint|unique"
    r"|(\d+ ?)?(log|lg) ?\d* ?p|class|group|ave|reverse|decoy|(potential )?contaminant|only identified by site"
)
RAW_FILE = r"\.(raw|d|wiff2?|mz(x?ml|data)|cdf|dia|htrms|abf|lcd|mgf)(\.dia|\.gz)?"


# Each step of the recognition looks at the same names.
NAMES_REMEMBERED = 4096


@functools.lru_cache(NAMES_REMEMBERED)
def words(name: str) -> str:
    """A name as lower-case words: "adj.P.Val" and "AdjPVal" both give "adj p val"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def is_named(name: str, pattern: str) -> bool:
    """Whether the whole name is one of a pattern's."""
    return len(name) < 60 and _compiled(pattern).fullmatch(words(name)) is not None


def word_in(name: str, pattern: str) -> str | None:
    """The first of a pattern's words in a name."""
    found = _compiled(rf"\b({pattern})\d?\b").search(words(name))
    return found[1] if found else None


def run_name(name: str) -> str:
    """The name of a raw file without its folder and extension; any other name as it is."""
    found = _compiled(rf"(?i)(.+?){RAW_FILE}").fullmatch(name.replace("\\", "/").rpartition("/")[2])
    return found[1] if found else name


_compiled = functools.cache(re.compile)
