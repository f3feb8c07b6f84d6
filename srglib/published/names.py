"""The usual spellings of models, parameters and criteria."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache
from typing import Literal

from srglib.growth.choices import Choice, model_names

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
_CRITERIA = {
    "sse": "ssr rss sumofsquarederrors sumofsquareserror sumofsquares",
    "mse": "msf mserror meansquarederror meansquareerror",
    "rmse": "rootmeansquareerror rootmeansquarederror",
    "sae": "sumofabsoluteerrors",
    "mae": "meanabsoluteerror",
    "meop": "",
    "mape": "",
    "prr": "predictiveratiorisk",
    "pp": "predictivepower",
    "theil": "ts theilstatistic theilsstatistic",
    "bias": "",
    "variation": "variance prv",
    "rmspe": "",
    "r_squared": "r2 rsq rsquare coefficientofdetermination",
    "adjusted_r_squared": "adjr2 adjustedr2 r2adj r2adjusted radj2 adjrsquare adjrsquared adjrsq",
    "loglik": "lnl logl ll llf loglikelihood maxloglikelihood lnlikelihood mll",
    "deviance": "2lnl 2logl 2ll 2llf 2loglikelihood",
    "aic": "",
    "aicc": "",
    "bic": "",
    "pc": "phamscriterion",
    "n_params": "parameters noofparameters numberofparameters nparameters npar",
}
# Words that say nothing about which model or criterion is meant.
_FILLERS = (
    r"\b(the|models?|srgm|nhpp|shaped?|curve|debugging|and|et al"
    r"|value|fit(ted|ting)?|train(ing)?)\b"
)
_HELD_OUT = r"\b(predict(ed|ion|ive)?|test(ing)?|hold ?out|forecast)\b|^pre(?=sse)"
_FITTED = r"\b(fit(ted|ting)?|train(ing)?|estimation|in.sample)\b"
# Criteria that speak of prediction by their names alone, wherever they are computed.
_CALLED_PREDICTIVE = r"predict\w*[ -](ratio[ -]risk|power)|prediction error"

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


def plain(text: str) -> str:
    """A name without hats, subscripts or LaTeX, and with Greek letters spelt out: β̂₁ is beta1."""
    text = re.sub(r"\\(wide)?hat|(?<=.)[-_ ]?hat\b|^hat[ (]|[\\^${}_*ˆ]", "", text)
    letters = []
    for character in unicodedata.normalize("NFKD", text):
        greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
        if not unicodedata.combining(character):
            letters.append(greek[1].lower().replace("lamda", "lambda") if greek else character)
    return "".join(letters).strip()


@cache
def squashed(text: str) -> str:
    """A name as lower-case letters and digits only, without citations and words such as "model"."""
    text = re.sub(r"\[[\d, -]*\]|\b(19|20)\d\d\b", " ", plain(text).casefold())
    return re.sub(r"[\W_]", "", re.sub(_FILLERS, " ", text))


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


@cache
def criterion_for(heading: str) -> str | None:
    """The criterion that a column's heading stands for, or None."""
    known = {squashed(name): name for name in _CRITERIA}
    known |= {spelling: name for name, others in _CRITERIA.items() for spelling in others.split()}
    forms = heading, re.sub(r"\(.*?\)", " ", heading), *re.findall(r"\((.*?)\)", heading)
    keys = [squashed(heading)] + [squashed(re.sub(_HELD_OUT, " ", one.casefold())) for one in forms]
    return next((known[key] for key in keys if key in known), None)


def points_of(heading: str) -> Literal["fitted", "held out"] | None:
    """The points that a criterion's heading speaks of, or None if it does not say."""
    words = re.sub(_CALLED_PREDICTIVE, " ", heading.casefold())
    if re.search(_HELD_OUT, words):
        return "held out"
    return "fitted" if re.search(_FITTED, words) else None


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
