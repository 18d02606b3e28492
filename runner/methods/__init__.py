"""The inference methods, by the name that ``method=`` takes."""

from esabo.runner.methods.anneal import Anneal
from esabo.runner.methods.auto import Auto
from esabo.runner.methods.base import Method
from esabo.runner.methods.evolution import Evolution
from esabo.runner.methods.peers import Cooccurrence, GraphicalLasso, Logistic
from esabo.runner.methods.threshold import Threshold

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
