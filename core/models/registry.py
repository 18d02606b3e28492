"""The models, by the name that ``method=`` takes."""

from esabo.core.data.design import Data
from esabo.core.errors import InputError
from esabo.core.models.auto import Auto
from esabo.core.models.base import Model
from esabo.core.models.boolean import BooleanNetwork
from esabo.core.models.comparison import ComparisonModel
from esabo.core.models.cultures import CultureModel
from esabo.core.models.markov import MarkovNetwork
from esabo.core.search.registry import METHODS
from esabo.core.settings.sections import Settings

MODELS: dict[str, type[Model]] = dict.fromkeys(METHODS, BooleanNetwork)
MODELS |= {"auto": Auto, "markov": MarkovNetwork}


def make_model(settings: Settings, table: Data | None = None) -> Model:
    """Return the model that the settings name, or the one that the table's design calls for."""
    kind = MODELS[settings.method]
    if table is None or settings.data.source != "table" or table.design.is_survey:
        return kind(settings, table)
    is_comparison = table.design.compared is not None
    if is_comparison and table.design.inoculum is not None:
        raise InputError("A comparison cannot use an inoculum. Infer a network for each group.")
    need = "A comparison" if is_comparison else "A fit with an inoculum"
    if kind not in (Auto, MarkovNetwork):
        raise InputError(
            f"{need} needs links with strengths, which method={settings.method} does not give. "
            "Leave the method out."
        )
    if settings.data.complete:
        raise InputError(f"{need} is of no list of attractors. Leave out complete=true.")
    return ComparisonModel(settings, table) if is_comparison else CultureModel(settings, table)
