"""The inference methods, by the name that ``method=`` takes."""

from esabo.core.search.anneal.method import Anneal
from esabo.core.search.auto import Auto
from esabo.core.search.base import Method
from esabo.core.search.evolution.method import Evolution
from esabo.core.search.peers import Cooccurrence, GraphicalLasso, Logistic
from esabo.core.search.threshold import Threshold

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "threshold": Threshold(),
    "evolution": Evolution(),
    "random_mutation": Evolution(guided=False),
    "random_start": Evolution(guided=False, start_at_random=True),
    "anneal": Anneal(),
    "cooccurrence": Cooccurrence(),
    "graphical_lasso": GraphicalLasso(),
    "logistic": Logistic(),
}
