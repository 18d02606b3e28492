"""The searches for a Boolean network, by the name that ``method=`` takes."""

from esabo.core.search.anneal.method import Anneal
from esabo.core.search.auto import FinishedAnnealing
from esabo.core.search.base import Method
from esabo.core.search.baselines import Cooccurrence, GraphicalLasso, Logistic, Threshold
from esabo.core.search.evolution.method import Evolution

METHODS: dict[str, Method] = {
    "auto": FinishedAnnealing(),
    "threshold": Threshold(),
    "evolution": Evolution(),
    "random_mutation": Evolution(guided=False),
    "random_start": Evolution(guided=False, start_at_random=True),
    "anneal": Anneal(),
    "cooccurrence": Cooccurrence(),
    "graphical_lasso": GraphicalLasso(),
    "logistic": Logistic(),
}
