"""A time series: its effects as arrows, its courses, and the forecasts of held-out visits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from esabo.core.parts import FORECASTERS, Courses
from esabo.runner.drawing.network import MOST_ARROWS, draw_effects
from esabo.runner.drawing.style import COLOURS, Picture, grid, series_style
from esabo.runner.report.study import Study
from esabo.runner.result.effects import errors_by_taxon
from esabo.runner.result.inferred import Inferred
from esabo.runner.wording import short_name

_MOST_SUBJECTS, _MOST_LINES, _MOST_FORECAST, _MOST_ROWS = 4, 6, 4, 25
_MOST_VISITS = 50  # in a panel of forecasts, so that each can be made out
_SCALES = {"totals": "Amount", "shares": "Share", "presence": "Chance"}
_FORECASTERS: dict[str, dict[str, Any]] = {
    "all_taxa": {"label": "from all taxa", "color": COLOURS[0], "marker": "o", "ms": 3.5},
    "own_history": {"label": "from its own history", "color": COLOURS[4], "marker": "^", "ms": 6},
    "no_change": {"label": "no change", "color": "0.55", "marker": "x", "ms": 4},
}


class _Shown:
    """A series, with its subjects and taxa in the order in which they deserve a place."""

    def __init__(self, found: Inferred, courses: Courses, reading: str) -> None:
        observed = found.observed
        assert observed.times is not None
        self.found, self.courses, self.is_presence = found, courses, reading == "presence"
        self.times, self.unit = observed.times, short_name(observed.time_unit)
        self.scale = _SCALES[reading]
        self.others = "the most changeable" if self.is_presence else "the commonest"
        labels = np.full(len(self.times), "") if observed.subjects is None else observed.subjects
        by_time = np.argsort(self.times, kind="stable")
        visits = {str(name): by_time[labels[by_time] == name] for name in pd.unique(labels)}
        # Where the visits are as many, as in cultures, the richer subject shows more.
        seen = {name: found.presence[rows].sum() for name, rows in visits.items()}
        self.visits = dict(sorted(visits.items(), key=lambda one: (-len(one[1]), -seen[one[0]])))

    def leading_taxa(self, rows: np.ndarray, effects: pd.Series) -> np.ndarray:
        """Return the modelled taxa that change here, by their effects and then their sizes."""
        values = pd.DataFrame(self.courses.series_value[rows])
        changes = (values.max() > values.min()).to_numpy()
        taxa = np.flatnonzero(changes & self.found.presence[rows].any(axis=0))
        sizes = values.std() if self.is_presence else values.mean()
        return taxa[np.lexsort((-sizes.to_numpy()[taxa], -effects.to_numpy()[taxa]))]

    def name(self, taxon: int) -> str:
        return short_name(str(self.found.labels[taxon]), 28)

    def as_drawn(self, values: np.ndarray) -> np.ndarray:
        return values if self.is_presence else np.exp(values.astype(float))


def _tick(value: float, place: int | None = None) -> str:
    """Write 0.02 and 500 in full, and 2e-4 and 5e9 so."""
    digit, power = f"{value:.0e}".split("e")
    return f"{value:g}" if abs(int(power)) <= 3 else f"{digit}e{int(power)}"


def _use_log_scale(axes: Axes) -> None:
    """Label it in plain text, since formulas are switched off for the sake of the users' names."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_presences(axes: Axes, shown: _Shown, rows: np.ndarray, taxa: np.ndarray) -> None:
    for line, taxon in enumerate(taxa):
        colours = np.where(shown.found.presence[rows, taxon], COLOURS[0], "0.88")
        axes.scatter(shown.times[rows], np.full(len(rows), line), 22, colours, marker="s", lw=0)
    axes.set_yticks(range(len(taxa)), [shown.name(taxon) for taxon in taxa], size=8)
    axes.set_ylim(len(taxa) - 0.5, -0.5)


def _draw_amounts(axes: Axes, shown: _Shown, rows: np.ndarray, taxa: np.ndarray) -> None:
    for line, taxon in enumerate(taxa):
        amounts = shown.as_drawn(shown.courses.series_value[rows, taxon])
        amounts[~shown.found.presence[rows, taxon]] = np.nan  # or a stand-in would pass for data
        style = series_style(line, linestyle="-", linewidth=1, markersize=2.5)
        # A label that starts with "_" would be left out of the legend.
        axes.plot(shown.times[rows], amounts, label=" " + shown.name(taxon), **style)
    axes.set_ylabel(shown.scale)


def _courses(shown: _Shown) -> Iterator[Picture]:
    subjects, table = dict(sorted(list(shown.visits.items())[:_MOST_SUBJECTS])), shown.found.taxa
    effects = table["effects_given"] + table["effects_received"]
    taxa = shown.leading_taxa(np.concatenate(list(subjects.values())), effects)[:_MOST_LINES]
    if not len(taxa):
        return
    columns = 2 if len(subjects) == _MOST_SUBJECTS else 1
    figure, panels = grid(len(subjects) // columns, columns, 8.4 / columns, 2.1, sharey=True)
    for axes, (subject, rows) in zip(panels.flat, subjects.items(), strict=True):
        (_draw_presences if shown.is_presence else _draw_amounts)(axes, shown, rows, taxa)
        axes.set_title(f"Subject {short_name(subject)}" if subject else "")
    for axes in panels[-1]:
        axes.set_xlabel(shown.unit)
    key = "Blue marks a presence."
    if not shown.is_presence:
        _use_log_scale(panels[0, 0])
        figure.legend(handles=list(panels[0, 0].lines), loc="outside upper center", ncols=3)
        key = "A line breaks where its taxon was not found."
    whose = ""
    if len(shown.visits) > len(subjects):
        whose = f", in the {len(subjects)} best sampled of {len(shown.visits):,} subjects"
    caption = f"The taxa with the most supported effects, and else {shown.others}{whose}. {key}"
    yield Picture("series", caption, figure)


def _forecasts(shown: _Shown) -> Iterator[Picture]:
    values, made = shown.courses.series_value, shown.courses.forecast
    is_forecast = ~np.isnan(made[0])
    subject = max(shown.visits, key=lambda name: is_forecast[shown.visits[name]].any(axis=1).sum())
    rows = shown.visits[subject][-_MOST_VISITS:]
    taxa = shown.leading_taxa(rows, shown.found.taxa["effects_received"])
    if not len(taxa := taxa[is_forecast[rows].any(axis=0)[taxa]][:_MOST_FORECAST]):
        return
    columns = 2 if len(taxa) == _MOST_FORECAST else 1
    figure, panels = grid(len(taxa) // columns, columns, 8.4 / columns, 2.1, sharex=True)
    times = shown.times[rows]
    for axes, taxon in zip(panels.flat, taxa, strict=True):
        seen = shown.as_drawn(values[rows, taxon])
        axes.plot(times, seen, ".-", color="black", linewidth=0.9, markersize=4, label="observed")
        for rank, name in enumerate(FORECASTERS):
            forecast = shown.as_drawn(made[rank, rows, taxon])
            axes.plot(times, forecast, ls="", zorder=5 - rank, **_FORECASTERS[name])
        axes.set(title=shown.name(taxon), ylabel=shown.scale)
        if shown.is_presence:
            axes.set_ylim(-0.05, 1.05)
            continue
        unseen = ~shown.found.presence[rows, taxon]
        axes.plot(times[unseen], seen[unseen], "o", color="black", mfc="white", markersize=3.5)
        _use_log_scale(axes)
    for axes in panels[-1]:
        axes.set_xlabel(shown.unit)
    keys = panels[0, 0].lines[: 1 + len(FORECASTERS)]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    whose = f", in subject {short_name(subject)}" if subject else ""
    caption = (
        f"The taxa that most effects act on, and else {shown.others}{whose}. Each mark was "
        "forecast from the visits before it, by a fit that had not seen it. The nearer the line, "
        "the better."
    )
    if not shown.is_presence and not shown.found.presence[np.ix_(rows, taxa)].all():
        caption += " A hollow dot stands in for a taxon that was not found."
    yield Picture("forecasts", caption, figure)


def _errors(shown: _Shown, errors: pd.DataFrame) -> Picture:
    gains = errors["no_change"] - errors["all_taxa"]
    ranked = errors.loc[gains.sort_values(ascending=False, kind="stable").index]
    # Evenly from the best to the worst, so that the picture flatters no forecaster.
    chosen = ranked.iloc[np.unique(np.linspace(0, len(ranked) - 1, _MOST_ROWS).round().astype(int))]
    figure, ((axes,),) = grid(1, 1, 6.5, 0.6 + 0.17 * len(chosen))
    lines, sizes = np.arange(len(chosen)), shown.as_drawn(chosen.to_numpy())
    axes.hlines(lines, sizes.min(axis=1), sizes.max(axis=1), color="0.88", zorder=1)
    keys: list[Line2D] = []
    for rank, name in enumerate(FORECASTERS):
        style = _FORECASTERS[name]
        keys += axes.plot(sizes[:, rank], lines, ls="", zorder=5 - rank, **style)
    axes.set_yticks(lines, [shown.name(taxon) for taxon in chosen.index], size=8)
    label = "Share of wrong forecasts" if shown.is_presence else "Typical error, as a factor"
    axes.set(ylim=(len(chosen) - 0.5, -0.5), xlabel=label, xlim=(int(not shown.is_presence), None))
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    caption = (
        'The error of each taxon over all held-out visits, from the largest gain on "no change" '
        "to the least. Further left is better."
    )
    if len(chosen) < len(errors):
        caption += f" These {len(chosen)} are spread evenly over all {len(errors):,}."
    return Picture("forecast_errors", caption, figure)


def _fitted_series(study: Study) -> _Shown | None:
    if (found := study.network) is None or found.fit.effects is None or found.fit.courses is None:
        return None
    return _Shown(found, found.fit.courses, found.fit.effects.series_reading)


def series_pictures(study: Study) -> Iterator[Picture]:
    """Draw the supported effects, if there are any, and the series."""
    if (shown := _fitted_series(study)) is None:
        return
    taxa, supported = shown.found.effect_network()
    if len(supported):
        which = f"{MOST_ARROWS} clearest " if len(supported) > MOST_ARROWS else ""
        caption = (
            f"The {which}supported effects. A solid arrow points at a taxon that is helped, and a "
            "dashed one at a taxon that is hindered. Wider arrows are surer."
        )
        yield Picture("effects", caption, draw_effects(taxa, supported))
    yield from _courses(shown)


def forecast_pictures(study: Study) -> Iterator[Picture]:
    """Draw some forecasts beside what happened, and the errors of all."""
    if (shown := _fitted_series(study)) is None:
        return
    if len(errors := errors_by_taxon(shown.found.fit)):
        yield from _forecasts(shown)
        yield _errors(shown, errors)
