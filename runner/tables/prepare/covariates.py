"""Metadata columns as numbers or categories, and as the columns of a model."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from esabo.core.data.design import indicators
from esabo.core.errors import InputError
from esabo.runner.wording import count, listing, quoted

_MISSING = {"", "-", "?", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "nd", "unknown"}
_MISSING |= {"missing", "not applicable", "not available", "not collected", "not provided"}
_FEW_VALUES = 5  # so few numbers may be codes, and as categories they lose nothing
_SAMPLES_PER_CATEGORY = 3
_SKEWED = 1.0


def text_and_numbers(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return a column as text, with "" for a missing value, and as numbers, with NaN for others."""
    text = column.astype(object).where(column.notna(), "").map(str).astype(object).str.strip()
    text = text.mask(text.str.lower().isin(_MISSING), "")
    # A comma before three digits could as well group thousands, so it is not guessed at.
    decimal = text.str.replace(r"^(-?\d+),(\d{1,2}|\d{4,})$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(decimal, errors="coerce").astype(float)
    return text, numbers.where(np.isfinite(numbers))


def interpret(column: pd.Series) -> pd.Series:
    """Return floats if the column measures something, and else text, with NaN where missing."""
    text, numbers = text_and_numbers(column)
    all_numbers = (numbers.notna() == (text != "")).all()
    if all_numbers and numbers.nunique() > _FEW_VALUES and column.dtype != "category":
        return numbers
    labels = numbers.map("{:.12g}".format).astype(object) if all_numbers else text  # 1 is 1.0
    return labels.where(text != "")


def _curve(numbers: pd.Series) -> np.ndarray:
    """Return a line and a parabola, as a taxon may like the middle best. NaN gets the mean."""
    skew = (((numbers - numbers.mean()) / numbers.std()) ** 3).mean()
    if abs(skew) > _SKEWED:  # as read counts are: a few samples would set the slope
        numbers = pd.Series(ndtri(numbers.rank() / (numbers.count() + 1)))
    line = (numbers - numbers.mean()) / numbers.std()
    bend = (line**2 - (line**2).mean()) / 2
    return np.column_stack([line.fillna(0), bend.fillna(0)])


def _check_categories(column: pd.Series, values: pd.Series, name: str) -> None:
    text, numbers = text_and_numbers(column)
    if numbers.nunique() > _FEW_VALUES and column.dtype != "category":
        words = text[numbers.isna() & (text != "")]
        if len(words) < numbers.count():
            raise InputError(
                f"The covariate {name} holds numbers, but also {listing(words.unique())}. Write "
                "those as plain numbers, or leave them blank."
            )
    if values.nunique(dropna=False) < 2:
        raise InputError(f"The covariate {name} is the same for every sample. Leave it out.")
    if values.nunique() > max(len(values) / _SAMPLES_PER_CATEGORY, 2):
        raise InputError(
            f"The covariate {name} has {values.nunique():,} categories for "
            f"{count(len(values), 'sample')}, too many to fit. Merge some, write dates as numbers, "
            "or give the column as the subject if it says whose sample each is."
        )


def encode(frame: pd.DataFrame) -> tuple[np.ndarray, list[str], list[str]]:
    """Return a matrix of samples by the model's columns, a note on each covariate, and warnings."""
    columns, notes, warnings = [np.zeros((len(frame), 0))], [], []
    for label, column in frame.items():
        values, name = interpret(column), quoted(str(label))
        missing = values.isna().to_numpy()
        if missing.all():
            raise InputError(f"The covariate {name} has no value for any sample. Leave it out.")
        if values.dtype == float:
            columns += [_curve(values), indicators(missing)[:, :1]]
            notes.append(
                f"Took the covariate {name} as numbers, {values.min():g} to {values.max():g}."
            )
        else:
            _check_categories(column, values, name)
            columns.append(indicators(values.fillna("").to_numpy(str)))
            kinds = listing(values.dropna().unique())
            notes.append(f"Took the covariate {name} as categories: {kinds}.")
        if missing.any():
            warnings.append(
                f"The covariate {name} has no value for {count(int(missing.sum()), 'sample')} "
                f"({listing(map(str, frame.index[missing]))}). They stay in, as a category of "
                "their own."
            )
    return np.hstack(columns), notes, warnings


def depth_covariates(depths: pd.DataFrame) -> list[np.ndarray]:
    """Return the model's columns for each joined table's reads. A rarefied table needs none."""
    logs = (np.log1p(reads.to_numpy(float)) for _, reads in depths.items())
    scores = ((values - values.mean()) / values.std() for values in logs if values.std() > 0.01)
    return [np.column_stack([z, (z**2 - 1) / 2]).clip(-4, 4) for z in scores]
