"""The usual spellings of models, parameters and criteria."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache

from numpy import exp, log1p

from srglib.growth.choices import Choice, model_names
from srglib.growth.typed import catalogue
from srglib.growth.typed.formula import Function

# Each of our names, with other spellings in the form that `squashed` gives them.
_MODELS = {
    "goel-okumoto": "go goelokumotoexponential goel exp",
    "delayed-s": "ds dss yds ydss yamadadelayeds yamadas yamadadss sdelayed delays",
    "inflection-s": "is iss inflections inflecteds inflexions inflection ohba ohbainflections kg",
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
    "weibull": "generalizedgoel generalisedgoel goelgeneralized generalizedgo ggo goelweibull",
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

# Other letters for a model's parameters.
_OTHER_LETTERS = {
    "goel-okumoto": {"N": "a", "omega": "a", "alpha": "a", "beta": "b", "phi": "b", "r": "b"},
    "delayed-s": {"N": "a", "omega": "a", "alpha": "a", "beta": "b", "phi": "b"},
    "inflection-s": {"N": "a", "omega": "a", "c": "beta", "psi": "beta", "phi": "b"},
    "duane": {"b": "shape", "beta": "shape", "lambda": "a", "alpha": "a"},
    "musa-okumoto": {"lambda": "lambda0"},
    "yamada-exponential": {"gamma": "r", "ralpha": "r"},
    "yamada-rayleigh": {"gamma": "r", "ralpha": "r"},
    "logistic-curve": {"beta": "k", "A": "k"},
}
# Other forms in which a model is often printed.
OTHER_FORMS: dict[str, Function] = {
    "yamada-exponential": lambda t, a, r, alpha, beta: catalogue.yamada_exponential(
        t, a, r * alpha, beta
    ),
    "yamada-rayleigh": lambda t, a, r, alpha, beta: catalogue.yamada_rayleigh(
        t, a, r * alpha, beta
    ),
    "weibull": lambda t, a, b, c: a * (1 - exp(-b * t**c)),
    "musa-okumoto": lambda t, a, b: a * log1p(b * t),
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
    if found := [
        known[key] for key in (label, squashed(label), squashed(unnumbered)) if key in known
    ]:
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


def parameter_for(symbol: str, model: str, parameters: Collection[str]) -> str | None:
    """The model's parameter that a printed symbol stands for, or None."""
    symbol = re.sub(r"[\s()]", "", plain(symbol))
    spelt = {plain(name): name for name in parameters}
    others = {
        key: name for key, name in _OTHER_LETTERS.get(model, {}).items() if name in parameters
    }
    in_any_case = {key.casefold(): name for key, name in (others | spelt).items()}
    return (others | spelt).get(symbol) or in_any_case.get(symbol.casefold())


def looks_like_a_parameter(heading: str) -> bool:
    """Whether a heading is one Latin or Greek letter, perhaps with a subscript."""
    greek = "alpha|beta|gamma|delta|theta|lambda|mu|rho|sigma|tau|phi|psi|omega|eta|kappa|nu"
    return bool(re.fullmatch(rf"([a-z]|{greek})\d?", plain(heading), re.IGNORECASE))


def _known_models() -> dict[str, Choice]:
    """Our models by every spelling."""
    known: dict[str, Choice] = {squashed(name): name for name in model_names()}
    return known | {key: name for name, others in _MODELS.items() for key in others.split()}
