"""What the headings of a long table, and its first cells, say about its columns' roles."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.nomenclature import form
from esabo.runner.tables.vocabulary import FEATURE_IDS, LINEAGES, RANKS, SAMPLE_IDS, SITE_IDS, key


class Role(NamedTuple):
    """A role has its flag and the headings that suggest it, as keys, the surest first."""

    flag: str
    usual: Sequence[frozenset[str]]
    others: str  # these also head other tables' columns, so the rows must look long too
    words: str  # any of which may be part of a heading, in the languages of most users

    def doubt(self, heading: str) -> int:
        """Return 0 for the surest heading of this role, and more for others, up to `UNKNOWN`."""
        name, others = key(heading), self.others.split()
        usual = next((k for k, keys in enumerate(self.usual) if name in keys), None)
        if usual is not None:
            return usual
        if name in others:
            return UNUSUAL + others.index(name)
        return UNKNOWN - 1 if _words(heading) & _words(self.words) else UNKNOWN


UNUSUAL, UNKNOWN = 100, 1000
_OF_ROWS = frozenset(["observationid"])  # a feature's id to BIOM, but a row's to ecologists
TAXON = Role(
    "--taxon-column",
    [FEATURE_IDS - _OF_ROWS, _OF_ROWS, LINEAGES, *(frozenset([rank]) for rank in reversed(RANKS))],
    "taxonomyid genomefile genome contig name taxid taxonid bin",
    "otu asv esv zotu motu mag sgb taxon taxa tax taxonomy species spp sp genus organism microbe "
    "bacteria bacterium bug phylotype lineage scientific latin feature variant "
    "art arten artname gattung organismus espèce espèces taxons especie especies espécie táxon "
    "specie soort gatunek laji druh вид таксон 物种 种名 菌种 種名 種 종",
)
SAMPLE = Role(
    "--sample-column",
    [SAMPLE_IDS],
    "samplefile file filename run library barcode site plot " + " ".join(sorted(SITE_IDS)),
    "sample samples samp specimen biosample library run site plot station event swab "
    "subject patient mouse donor "
    "probe proben probenname probennummer standort fläche échantillon parcelle placette muestra "
    "sitio parcela estación amostra campione sito stazione monster locatie prov prøve próbka "
    "näyte vzorek образец проба 样本 样品 サンプル 試料 시료",
)
VALUE = Role(
    "--value-column",
    [frozenset(["abundance", "count", "counts", "reads", "value", "relativeabundance"])],
    "taxonomicabundance newestreads readcount relabundance relabund n percent percentage "
    "proportion frequency presence present mean",
    "abundance abundances abund abun count counts reads freq hits cover coverage biomass density "
    "individuals copies fraction pct amount quantity tpm rpkm "
    "anzahl häufigkeit abundanz anteil wert deckung abondance effectif valeur lectures abundancia "
    "abundância conteo recuento cantidad lecturas valor contagem leituras abbondanza conteggio "
    "aantal antal antall liczba määrä počet численность количество 丰度 数量 個体数 リード数",
)
ROLES = (TAXON, SAMPLE, VALUE)

_FEATURE_ID = re.compile(
    r"(z?otu|[ae]sv|denovo|taxon|species|sp|bin|mag|sgb|gc[af])[-_. ]?\d.*|[0-9a-f]{32}|"
    r"[ACGTUN]{20,}",
    re.I,
)
_LATIN_NAME = re.compile(
    r"[A-Z][a-z]+(bacter|coccus|bacillus|monas|ella|ium|ia|spira|vibrio|myces|oides)|"
    r"[A-Z][a-z]{2,}[ _.]([a-z]{2,}(a|ae|i|is|um|us|ns|ense)|spp?\.?)"
)
_SAMPLE_ID = re.compile(
    r"(s|sample|subject|patient|mouse|barcode|plot|site|[sed]r[rsx]|sam[ned]a?)[-_. ]?\d.*|"
    r".*\.f(ast)?q(\.gz)?",
    re.I,
)


@lru_cache(maxsize=2**10)
def _words(text: str) -> frozenset[str]:
    """Return the words of "readCount" or "n_reads", in small letters and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    letters = (c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return frozenset(re.findall(r"[^\W\d_]+", "".join(letters)))


def taxon_likeness(labels: Sequence[str]) -> int:
    """Return 1 if most of these distinct labels look like taxa, -1 if like samples, or else 0."""
    some = labels[:200]
    taxa = sum(bool(_FEATURE_ID.fullmatch(n) or _LATIN_NAME.fullmatch(n) or form(n)) for n in some)
    if 2 * taxa > len(some) or mostly_lineages(some):
        return 1
    return -1 if 2 * sum(bool(_SAMPLE_ID.fullmatch(n)) for n in some) > len(some) else 0
