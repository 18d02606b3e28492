"""The column names that pipelines use, in the form that `key` gives them."""

import re

PUNCTUATION = re.compile(r"[\W_]+")
OTHER_SIDE = {"rows": "columns", "columns": "rows"}


def key(name: str) -> str:
    """Return a name without case, spaces or punctuation, so that '#OTU ID' equals 'otu_id'."""
    return name.casefold() if name.isalnum() else PUNCTUATION.sub("", name.casefold())


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


RANKS = (
    *("domain", "supergroup", "kingdom", "subkingdom", "division", "subdivision"),
    *("phylum", "subphylum", "superclass", "class", "subclass", "superorder", "order", "suborder"),
    *("superfamily", "family", "subfamily", "tribe", "genus", "subgenus", "species"),
    *("subspecies", "strain"),
)
LEVELS = ("domain", "phylum", "class", "order", "family", "genus", "species", "strain")
TOP_NAMES = re.compile(
    r"bacteria|archaea|eukary\w+|virus(es)?|fungi|metazoa|animalia|(viridi)?plantae|protista|"
    r"protozoa|chromista",
    re.I,
)
SAMPLE_IDS = _words("sample samples sampleid sampleids samplename samplenames xsampleid")
FEATURE_IDS = _words(
    "otu otus otuid xotuid otuname zotu zotuid asv asvs asvid feature features featureid "
    "cladename clade representativesequence usergenome observationid"
)
IDS = SAMPLE_IDS | FEATURE_IDS | _words("id name index rownames")
SITE_IDS = frozenset(
    place + ending
    for place in _words(
        "site plot subplot station quadrat transect releve relevé stand trap location locality"
    )
    for ending in ("", "s", "id", "name", "code", "no", "nr", "number")
)
# What describes a sample even where it is a number, and is no name for a sample or a taxon.
DESIGN = _words(
    "year month season date time timepoint age replicate block batch latitude longitude elevation "
    "altitude subject subjectid"
)
# LEfSe leaves the names of its rows of groups to the user. These are the usual ones.
GROUPS = _words(
    "class classes subclass group groups subgroup subject subjects subjectid treatment condition "
    "bodysite"
)
FUNCTION_IDS = re.compile(r"(?:#|X\.)?[ .]?(?:pathway|gene[ ._]?family|reaction)\b[^\t]*", re.I)
# What HUMAnN and OBITools add to a sample's id.
SAMPLE_AFFIXES = re.compile(
    r"^(merged_)?sample:|_(abundance|coverage)([-.](rpks?|cpm|relab))*$|[-.](rpks|cpm|relab)$", re.I
)
LINEAGES = _words(
    "taxonomy taxon taxa lineage consensuslineage consensustaxonomy classification taxonname"
)
# Columns that describe a feature, whether they hold numbers or not.
DESCRIPTIONS = _words(
    "confidence consensus taxid taxids taxonid taxonomyid ncbitaxid cladetaxid idlineage "
    "additionalspecies sequence sequences seq length seqlength size evalue identity pident "
    "prevalence rank comment comments note notes remark remarks description"
)
TOTALS = _words(
    "total totals sum sums grandtotal totalreads totalcount totalcounts totalabundance totalsum "
    "rowsum rowsums colsum colsums summe gesamt mean average"
)
LEVEL = re.compile(r"(?:rank|ta|taxonomy|level)\d\d?")  # phyloseq's names for unnamed ranks


def rank_of(name: str) -> str | None:
    """Return the rank that a column is named for. DADA2 with bootstraps writes 'tax.Genus'."""
    word = key(name).removeprefix("tax").replace("superkingdom", "domain")
    return word if word in RANKS else None


def names_ids(name: str) -> bool:
    """Say whether a column of this name may hold the ids of a table's rows."""
    return key(name) in IDS or key(name) in LINEAGES or rank_of(name) is not None
