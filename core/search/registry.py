"""The inference methods, by the name that ``method=`` takes."""

from esabo.core.problem import Problem
from esabo.core.search.anneal.method import Anneal
from esabo.core.search.auto import Auto
from esabo.core.search.base import Method
from esabo.core.search.evolution.method import Evolution
from esabo.core.search.markov import Markov
from esabo.core.search.peers import Cooccurrence, GraphicalLasso, Logistic
from esabo.core.search.threshold import Threshold

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "threshold": Threshold(),
    "evolution": Evolution(),
    "random_mutation": Evolution(guided=False),
    "random_start": Evolution(guided=False, start_at_random=True),
    "anneal": Anneal(),
    "markov": Markov(),
    "cooccurrence": Cooccurrence(),
    "graphical_lasso": GraphicalLasso(),
    "logistic": Logistic(),
}


def acting_method(problem: Problem) -> Method:
    """The settings' method, or the one that it leaves the search to."""
    attractors = problem.selection is None or problem.selection.choice.attractors
    return METHODS[problem.settings.method].acting(attractors)
