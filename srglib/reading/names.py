"""What a column's name says that it holds."""

import re
import unicodedata

_FAILURE = r"(failure|fault|defect|bug|error|issue|incident|crash|fail)(s|es|ed)?"
_FOUND = r"(new|detected|found|reported|observed|discovered|opened|created|raised)"
_PERIOD = r"(hour|day|week|wk|month|quarter|year|sprint|iteration|period|interval|cycle)s?"
_TEST = r"(test|testing|calendar|working|work|time|elapsed)"
_COUNT = (
    rf"((n|no|num|number|count) (of )?)?((daily|weekly|monthly) )?({_FOUND} )?{_FAILURE}"
    rf"( {_FOUND})?( counts?)?( (per|in|this) {_PERIOD})?|{_FOUND}|counts?|fc|frequency"
)
_EFFORT = (
    r"(test |testing )?effort( .*)?|(cpu|execution|exec|test|testing|person|man|staff|work) "
    r"(time|hours?|hrs|days)( spent)?|hours (tested|spent|worked)"
)
_RUNNING = r"(cum|cumul|cumulative|cumulated|accumulated|running total( of)?|running)"

# The first pattern that matches a whole name gives its role.
_PATTERNS = {
    "created": r"(date |time )?(created|creation|opened|open ?date|reported|submitted|filed)"
    r"( (at|on|date|time|ts|timestamp))*|(create|report|submit|open) (date|time)|erstellt",
    "date": rf"({_FAILURE} |start |end |test )?(date|datetime|date time|timestamp|datum)"
    rf"( {_FOUND})?|{_PERIOD} (of|start|starting|beginning|commencing|end|ending)( date)?",
    "number": rf"fn|{_FAILURE} (number|no|nr|num|id|index|key)|id|key|index|i|no|nr|number|row|",
    "gap": rf"if|gaps?|m?tbf|inter ?(failure|arrival)( times?| intervals?)?"
    rf"|{_FAILURE} (gap|interval)s?( length)?|(time|{_PERIOD}|seconds|minutes|gaps?) "
    rf"(between|since (the )?(last|previous))( {_FAILURE})?",
    "failure-time": rf"ft|{_FAILURE} times?|times? of {_FAILURE}|{_RUNNING} {_FAILURE} times?",
    "length": rf"({_PERIOD} )?(length|duration|width)",
    "cumulative": rf"cfc|cumulative|{_RUNNING} ({_COUNT})|({_COUNT}) ({_RUNNING}|to date|so far)",
    "total": rf"total ({_COUNT})|({_COUNT}) total",
    "count": _COUNT,
    "indicator": r"indicator|event|censored",
    "cumulative-effort": rf"{_RUNNING} ({_EFFORT})|({_EFFORT}) {_RUNNING}",
    "effort": _EFFORT,
    "time": rf"t|({_RUNNING} |{_TEST} )?(times?|seconds?|minutes?|{_PERIOD})"
    r"( (number|no|nr|index|id))?|end( time)?|to",
    "runs": r"((n|number of|total) )?(test )?(runs?|tests|cases|trials|executions)"
    r"( (run|executed))?",
    "passes": r"(tests )?(pass|passe[sd]|passing|success(es)?|successful( runs)?)( tests| runs)?",
    "failed-runs": r"(failed|failing) (tests|runs|cases)|(tests|runs) failed|failing",
    "revision": r"(revision|rev|commit|build|sha)( (number|no|id|hash))?",
    "version": r"version|release",
    "not-a-size": r".*\b(skip\w*|ignored|rate|ratio|percent\w*|pct|coverage|total"
    r"|duration|time|id)\b.*",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_UNITS = dict.fromkeys(["h", "hr", "hrs"], "hour") | dict.fromkeys(["s", "sec", "secs"], "second")
_UNITS |= {"min": "minute", "mins": "minute", "wk": "week"}
_UNIT = re.compile(r"\b(second|minute|hour|day|week|month|quarter|year|sprint|iteration|cycle)s?\b")


def words(name: str) -> str:
    """A name as lower-case words, without punctuation or a unit in brackets."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name[:200]))
    name = re.sub(r"(?<=\S)\s*[(\[].*?[)\]]", " ", name).casefold()
    return " ".join(re.findall(r"[^\W_]+", name))


def role_of(name: str) -> str | None:
    """The role that a column of this name plays, if the name is a known one."""
    text = words(name)
    if not text and name.strip() != "#":
        return None
    if re.search(rf"[(\[]\s*{_RUNNING}\.?\s*[)\]]", name, re.IGNORECASE):
        text = f"cumulative {text}"
    bare = re.sub(r" (in )?(h|hrs?|hours|s|secs?|seconds|mins?|minutes|days|weeks)$", "", text)
    for candidate in (text, bare):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(candidate) and (role != "not-a-size" or candidate == bare):
                return role
    return None


def unit_of(name: str) -> str | None:
    """The unit of time that a name mentions, as in "Week" or "time (h)"."""
    parts = re.findall(r"[^\W_]+", name.casefold())
    found = _UNIT.search(" ".join(_UNITS.get(part, part) for part in parts))
    return found[1] if found else None
