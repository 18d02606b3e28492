"""The established methods for counts, as models. They take one step, and test nothing."""

import importlib.util
from functools import partial

import numpy as np

from esabo.core import parts
from esabo.core.boolean.network import link_count
from esabo.core.data.design import Data
from esabo.core.errors import InputError
from esabo.core.limits import MOST_TAXA_UNSCREENED
from esabo.core.models.base import Done, Fit, Model, Step
from esabo.core.models.presence import PROBLEM_REVISION
from esabo.core.search.count_peers import COUNT_PEERS
from esabo.core.settings.sections import Settings
from esabo.core.streams import generator


def _infer(settings: Settings, data: Data) -> Fit:
    if data.abundances is None:
        raise InputError(f"method={settings.method} needs more samples or more taxa with reads.")
    seen = np.asarray(data.abundances.values.any(axis=0))
    rng = generator(settings.seed, "peer", data.replicate)
    network, evidence = np.zeros((len(seen),) * 2, np.int8), np.zeros((len(seen),) * 2)
    among = np.ix_(seen, seen)
    network[among], evidence[among] = COUNT_PEERS[settings.method](
        data.abundances.values[:, seen], rng
    )
    links = parts.Links(network, link_count(network))
    return Fit(settings=settings, links=links, ranking=parts.Ranking(evidence.round(4) + 0.0))


class CountPeer(Model):
    """The method that the setting ``method`` names. It is blind to subjects and covariates."""

    @property
    def revision(self) -> int:
        """Return the revision of the simulators."""
        return PROBLEM_REVISION

    def check(self) -> None:
        """Refuse a wide table, or SPIEC-EASI without its library."""
        super().check()
        if self.sizes["taxon"] > MOST_TAXA_UNSCREENED:
            raise InputError(
                f"method={self.settings.method} takes at most {MOST_TAXA_UNSCREENED:,} taxa. Drop "
                "rare ones (--min-prevalence 10%), or use method=auto."
            )
        if self.settings.method == "spiec_easi" and importlib.util.find_spec("sklearn") is None:
            raise InputError(
                "The method spiec_easi needs scikit-learn. In esabo's folder, run: "
                'pip install ".[compare]"'
            )

    def steps(self, data: Data, done: Done) -> list[Step]:
        """Return the one step."""
        unit = partial(_infer, self.settings, data)
        return [] if "fit" in done else [Step("fit", "searching", [unit])]

    def assemble(self, data: Data, done: Done) -> Fit:
        """Return that step's result."""
        fit: Fit = done["fit"]
        return fit
