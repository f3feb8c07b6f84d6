"""Take a printed row for one of our models, and its symbols for that model's parameters."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from difflib import get_close_matches

from srglib.errors import DataError
from srglib.fitting.estimation import models
from srglib.growth.choices import Choice, formula_of, is_built_in, model_named
from srglib.growth.typed.formula import Formula
from srglib.published import forms, names, wording
from srglib.published.explanations import explain
from srglib.published.refits import Basis, Refit, closest_basis, is_as_good, loss_at
from srglib.published.sources import Sources
from srglib.published.table import Printed, Row
from srglib.records import FailureCounts, Failures

_OWN_FORMULA = "type the paper's formula into the cell of own models in a copy of the notebook"
_LARGEST_EXPONENT = 300  # of a number that we can compute with


def refit_of(row: Row, ways: list[Basis], whole: Failures) -> Refit:
    """Match a row with its model, or raise `DataError` with a hint.

    Where its name and symbols suit several forms, we take the one that gives most of its numbers.
    """
    if row.model is None:
        close = get_close_matches(row.label.casefold(), _our_models(), n=1)
        perhaps = f" If it is {close[0]}, call it that." if close else ""
        raise DataError(
            f"We do not know the model {row.label!r}.{perhaps} Use a name from srglib.models(), or "
            f"{_OWN_FORMULA}."
        )
    for heading, digits in row.named + row.headed:
        if abs(Decimal(digits).adjusted()) > _LARGEST_EXPONENT:
            raise DataError(
                f"{digits} ({row.label}, {heading}) is too large or too small to compute with. "
                "Correct it, or leave the cell empty."
            )

    counted = len(formula_of(row.model).parameters) if row.limit else None
    refits, problems = [], []
    for form in _forms(row.limit or row.model, row.label):
        formula = formula_of(form)
        estimates, criteria, unknown = _sorted(row, formula)
        if unknown:
            problems.append((formula, unknown))
        else:
            refits.append(Refit(row.label, form, estimates, criteria, ways, whole, counted))
    if refits:
        return _likeliest(refits)
    formula, unknown = problems[0]
    ours = _our_models()[formula.name] if isinstance(row.model, str) else repr(formula)
    raise DataError(
        f"{row.label} has no parameter {unknown!r}, or has it twice. Ours is {ours}. Rename the "
        f"parameter, or {_OWN_FORMULA}."
    )


def _forms(model: Choice, label: str) -> list[Formula | str]:
    """The forms in which a model may be printed, with ours first."""
    if not isinstance(model, str):
        return [formula_of(model)]
    own = model_named(model).name if is_built_in(model) else formula_of(model)
    name = own if isinstance(own, str) else own.name
    found = [own, *forms.other_forms(name)]
    if name in forms.NAMESAKES and "curve" not in label.casefold():
        found += _forms(forms.NAMESAKES[name], label)
    return found


def _likeliest(refits: list[Refit]) -> Refit:
    """Of some readings of one row, the one that gives most of its numbers. The first wins a tie."""
    # A form with a further parameter, which the row does not print, would agree too easily.
    fewest = min(one.n_params for one in refits)
    refits = [one for one in refits if one.n_params == fewest]
    first = refits[0]
    basis = first.bases[0]
    if isinstance(basis.data, FailureCounts) and not basis.by_squares and first.starts_above_zero:
        refits = [*refits, replace(first, form=forms.counted_from_zero(first.form))]
    if not first.estimates:  # without estimates, the forms of one curve cannot be told apart
        refits = [one for one in refits if one is first or not _is_another_form(one, first)]
    return max(refits, key=_agreement) if len(refits) > 1 else first


def _is_another_form(refit: Refit, first: Refit) -> bool:
    """Whether a reading of a row is the first one's curve, in other parameters."""
    return refit.name == first.name and refit.formula.parameters != first.formula.parameters


def _agreement(refit: Refit) -> tuple[int, float]:
    """The count of a row's numbers that a reading gives, and how well its estimates then fit."""
    with suppress(DataError):  # the model may have no best fit
        count = sum(bool(one.fitting) for one in explain(Sources(refit)).values())
        basis = closest_basis(refit)
        printed = refit.as_printed.get(basis)
        if printed is None:
            return count, -math.inf
        if is_as_good(printed, refit.best[basis]):
            return count + len(refit.estimates), math.inf
        return count, -loss_at(printed)
    return -1, -math.inf


def _sorted(row: Row, formula: Formula) -> tuple[dict[str, Printed], list[Printed], str]:
    """Sort a row's numbers into estimates and criteria. Also returns a symbol that fits neither."""
    model = formula.name if isinstance(row.model, str) else ""
    estimates: dict[str, Printed] = {}
    criteria, seen = [], Counter[str]()
    for printed in row.named + row.headed:
        heading, digits = printed
        name = names.parameter_for(heading, model, formula.parameters)
        is_a_symbol = printed in row.named or names.looks_like_a_parameter(heading)
        if name and name not in estimates:
            estimates[name] = printed
        elif heading == "k" and printed in row.headed and digits.isdigit():
            criteria.append(Printed("Number of parameters", digits))
        elif name or (is_a_symbol and not wording.criterion_for(heading)):
            return {}, [], heading
        else:
            seen[heading] += 1  # two columns may have one heading, as for fit and for prediction
            column = f"{heading} ({seen[heading]})" if seen[heading] > 1 else heading
            criteria.append(Printed(column, digits))
    return estimates, criteria, ""


def _our_models() -> dict[str, str]:
    """A line for each of our growth models, by name: its parameters and its formula."""
    listed = models()
    is_own = ~listed["description"].str.startswith("Another name") & (listed["data"] != "revisions")
    return {
        str(name): f"{name} ({row['parameters']}): {row['formula']}"
        for name, row in listed[is_own].iterrows()
    }
