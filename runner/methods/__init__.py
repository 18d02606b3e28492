"""The inference methods, by the name that ``method=`` takes."""

from esabo.runner.methods.base import Method
from esabo.runner.methods.evolution import Evolution
from esabo.runner.methods.threshold import Threshold

METHODS: dict[str, Method] = {
    "auto": Evolution(),
    "threshold": Threshold(),
    "evolution": Evolution(),
    "random_mutation": Evolution(guided=False),
    "random_start": Evolution(guided=False, start_at_random=True),
}
