"""The words of a table: names without their typography, and what a criterion's heading says."""

import re
import unicodedata
from functools import cache
from typing import Literal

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
