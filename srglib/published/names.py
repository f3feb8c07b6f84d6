"""The usual spellings of models and their parameters."""

import re
from collections.abc import Collection, Mapping
from functools import cache

from srglib.growth.choices import Choice, model_names
from srglib.published.wording import plain, squashed

# Each of our names, with other spellings in the form that `squashed` gives them. Short ones such as
# tnorm are those of the packages Rsrat and pysrat.
_MODELS = {
    "goel-okumoto": "go goelokumotoexponential goel exp",
    "delayed-s": "ds dss yds ydss yamadadelayeds yamadas yamadadss sdelayed delays",
    "inflection-s": (
        "is iss inflections inflecteds inflexions inflection ohba ohbainflections kg "
        "tlogis truncatedlogistic"
    ),
    "yamada-exponential": "ye yexp yamadaexp",
    "yamada-rayleigh": "yr yray",
    "yamada-imperfect-1": "yid1 yidi yamadaimperfecti yamada1 yamadaid1 imperfect1",
    "yamada-imperfect-2": "yid2 yidii yamadaimperfectii yamada2 yamadaid2 imperfect2",
    "pnz": "phamnordmannzhang",
    "pham-zhang": "pz",
    "pham-zhang-coverage": "pzcoverage phamzhangtestingcoverage",
    "vtub": "phamvtub",
    "musa-okumoto": "mo logarithmicpoisson musaokumotologarithmic logpoisson logarithmic",
    "jelinski-moranda": "jm",
    "geometric": "moranda morandageometric",
    "weibull": (
        "generalizedgoel generalisedgoel goelgeneralized generalizedgo ggo goelweibull "
        "lxvmin logextremevaluemin logextrememin"
    ),
    "pareto": "pareto2 lomax",
    "truncated-normal": "tnorm",
    "log-normal": "lnorm",
    "log-logistic": "llogis",
    "frechet": "lxvmax logextremevaluemax logextrememax",
    "truncated-gumbel-max": "txvmax truncatedextremevaluemax truncatedextrememax",
    "truncated-gumbel-min": "txvmin truncatedextremevaluemin truncatedextrememin",
    "duane": "crow amsaa powerlawprocess",
    "logistic-curve": "logistic logisticgrowth",
    "gompertz-curve": "gompertz gompertzgrowth",
    "hyperexponential": "ohbahyperexponential",
    "constant-rate": "hpp homogeneouspoisson",
}

# The usual letters for a model's total of faults, which we call a or N, and for its rate b.
_OF_THE_TOTAL = "a", "N", "N0", "omega", "alpha", "nu0", "v0"
_OF_THE_RATE = "beta", "phi"
# Other letters for a model's parameters, and the names that Rsrat and pysrat give them.
_OTHER_LETTERS = {
    "goel-okumoto": {"r": "b", "rate": "b", "lambda": "b", "beta0": "a", "beta1": "b"},
    "inflection-s": {"c": "beta", "psi": "beta", "loc": "location"},
    "duane": {"b": "shape", "beta": "shape", "lambda": "a"},
    "musa-okumoto": {"lambda": "lambda0", "beta0": "a", "beta1": "b"},
    "yamada-exponential": {"gamma": "r", "ralpha": "r"},
    "yamada-rayleigh": {"gamma": "r", "ralpha": "r"},
    "logistic-curve": {"beta": "k", "A": "k"},
    "weibull": {"gamma": "c"},
    "truncated-normal": {"mean": "location", "mu": "location", "sd": "scale", "sigma": "scale"},
    "log-normal": {"meanlog": "mu", "sdlog": "sigma"},
    "log-logistic": {"loclog": "locationlog"},
    "frechet": {"loclog": "mu", "locationlog": "mu", "scalelog": "sigma"},
    "truncated-gumbel-max": {"loc": "location"},
    "truncated-gumbel-min": {"loc": "location"},
}


def model_for(label: str, own: Mapping[str, Choice]) -> Choice | None:
    """The model that a row's label stands for, or None. The user's own formulas come first."""
    known = _known_models() | {squashed(name) or name: model for name, model in own.items()}
    unnumbered = re.sub(r"^\s*(M|Model )?\d+[.):]?\s+", "", label)
    as_a_class = re.sub("(nhpp|srm)$", "", squashed(label))  # as in LogNormalNHPP and ExpSRM
    keys = label, squashed(label), squashed(unnumbered), as_a_class
    if found := [known[key] for key in keys if key in known]:
        return found[0]
    # Brackets may hold a source or another name of the model. Other words there may change it.
    inside = re.findall(r"\((.*?)\)", unnumbered)
    model = known.get(squashed(re.sub(r"\(.*?\)", " ", unnumbered)))
    is_a_remark = (re.search(r"\d{4}", one) or known.get(squashed(one)) == model for one in inside)
    return model if all(is_a_remark) else None


def parameter_for(symbol: str, model: str, parameters: Collection[str]) -> str | None:
    """The model's parameter that a printed symbol stands for, or None."""
    symbol = re.sub(r"[\s()]", "", plain(symbol))
    letters = dict.fromkeys(_OF_THE_TOTAL, "N" if "N" in parameters else "a")
    letters |= dict.fromkeys(_OF_THE_RATE, "b") | _OTHER_LETTERS.get(model, {})
    # An author's own formula has only the letters that the author gave it.
    others = {key: name for key, name in letters.items() if name in parameters and model}
    known = others | {plain(name): name for name in parameters}
    in_any_case = {key.casefold(): name for key, name in known.items()}
    return known.get(symbol) or in_any_case.get(symbol.casefold())


def looks_like_a_parameter(heading: str) -> bool:
    """Whether a heading is one Latin or Greek letter, perhaps with a subscript."""
    greek = "alpha|beta|gamma|delta|theta|lambda|mu|rho|sigma|tau|phi|psi|omega|eta|kappa|nu"
    return bool(re.fullmatch(rf"([a-z]|{greek})\d?", plain(heading), re.IGNORECASE))


@cache
def _known_models() -> dict[str, Choice]:
    """Our models by every spelling."""
    known: dict[str, Choice] = {squashed(name): name for name in model_names()}
    return known | {key: name for name, others in _MODELS.items() for key in others.split()}
