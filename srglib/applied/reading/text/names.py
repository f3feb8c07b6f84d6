"""Recognise a column's role from its name, in English and several other languages.

The patterns here are matched against a name that `words` has reduced to lower-case words.
"""

import re
import unicodedata

# Building blocks: words for a failure, for finding one, for a period, and for a kind of time.
_FAILURE = r"(failure|fault|defect|bug|error|issue|incident|crash|fail)(s|es|ed)?"
_FOUND = r"(new|detected|found|reported|observed|discovered|opened|created|raised)"
_PERIOD = r"(hour|day|week|wk|month|quarter|year|sprint|iteration|period|interval|cycle)s?"
_TEST = r"(test|testing|calendar|working|work|time|elapsed)"
# A count of failures, such as "number of new bugs per week", "found" or "FC" (failure count).
_COUNT = (
    rf"((n|no|num|number|count) (of )?)?((daily|weekly|monthly) )?({_FOUND} )?{_FAILURE}"
    rf"( {_FOUND})?( counts?)?( (per|in|this) {_PERIOD})?|{_FOUND}|counts?|fc|frequency"
)
# Testing effort, such as "effort", "CPU hours" or "hours tested".
_EFFORT = (
    r"(test |testing )?effort( .*)?|(cpu|execution|exec|test|testing|person|man|staff|work) "
    r"(time|hours?|hrs|days)( spent)?|hours (tested|spent|worked|of test(ing)?)"
    r"|(tester|qa|machine|operating|run) ?hours|(test)?(aufwand|stunden)|(テスト)?工数|テスト時間"
)
# The words that mark a running total.
_RUNNING = r"(cum|cumul|cumulative|cumulated|accumulated|running total( of)?|running)"

# A creation date in other languages. A European name need only start with one of the stems. An East
# Asian name may have up to six characters before the word, and a word for date after it.
_CREATED_ABROAD = (
    r"(data de |date de |fecha de |data di |data |datum |дата )?(erstell|angelegt|erfasst|gemeldet"
    r"|eröffnet|übermittlung|cré[éa]|soumi|ouvert|cread|creaci|enviad|env[ií]o|creat[ao]\b|creazion"
    r"|criad|criaç|abertura|aangemaakt|gemaakt|skapad|oprettet|opprettet|luotu|utworz|vytvo|létrehoz"
    r"|oluştur|созда|створен).*|.{0,6}(作成|起票|登録|発生|発見|報告|创建|創建|建立|提交|报告|생성|등록|만듦|작성)"
    r"(日時?|日期|时间|時間|于|於|일시?|날짜|됨)?"
)
# The date of a change or a deadline: any name that contains a word such as "updated" or "due".
_CHANGED = (
    r".*\b(updated?|changed?|modified|last|viewed|due|deadline|aktualisiert|geändert|änderung\w*"
    r"|fällig\w*|abgabe\w*|mise? à jour|modifi\w+|échéance|a[ck]?tualiza\w+|aggiorna\w+|alterad\w+"
    r"|bijgewerkt|gewijzigd|uppdaterad|zmodyfikow\w+|zaktualizow\w+|обновл\w+|измен\w+|оновл\w+)\b.*"
    r"|.*(更新|変更|修改|期日|期限|到期|변경|갱신|업데이트|기한).*"
)
# The date on which a bug was resolved, such as "closed at" or "resolution date".
_RESOLVED = (
    r"(date |time |data de |date de |fecha de |cf last |microsoft vsts common )?"
    r"(resolved|closed|fixed|(resolution|close|closing|closure|completion|fix) ?date"
    r"|completed|done|erledigt|gelöst|geschlossen|résolu\w*|fermé\w*|resuelt\w|cerrad\w|resolvid\w"
    r"|fechad\w|risolt\w|chius\w|opgelost|gesloten|решен\w*|закрыт\w*)( (at|on|date|time|am|le))*"
    r"|(対応|修正|対策|処置)?(解決|完了|終了|クローズ|解决|关闭|關閉|해결|완료)"
    r"(日時?|日期|时间|時間|일시?|됨)?|(修正|対応|対策)日時?"
)
# Bugs that were closed without a fix, such as "rejected" or "duplicates", or the date of that.
_CANCELLED = (
    r"((cumulative|cum|total|date) )?(cancell?ed|cancellation|rejected|withdrawn|dismissed|invalid"
    r"|duplicates?|won ?t fix|却下日?|取消日?)( (at|on|date|bugs|defects|issues))?"
)
# A count of failures in other languages.
_COUNT_ABROAD = (
    r"(neue |gefundene |anzahl (der )?|nombre d(e |\W)?|nouve\w+ |n[úu]mero de )?"
    r"(fehler(zahl|anzahl)?|ausfälle"
    r"|anomalies|défauts|défaillances|bogues|errores|fallos|defectos|erros|falhas|defeitos|errori"
    r"|difetti|fouten|błędy|ошибки|ошибок|дефекты|отказы|помилки)"
    r"|(新規|新增|発見|検出|发现|發現)?"
    r"(バグ|障害|不具合|欠陥|缺陷|故障|错误|錯誤|버그|결함|오류|장애)"
    r" ?(件?数量?|數量?|건?수)"
)
# The word "date" in other languages.
_DATE_ABROAD = r"datum|fecha|data|дата|日付|日時|日期|날짜|일자"

# The first pattern that matches a whole name gives its role.
_PATTERNS = {
    "created": r"(system )?(date |time )?"
    r"(created|creation|opened|open ?date|reported|submitted|filed)"
    r"( (at|on|date|time|ts|timestamp))*|(create|report|submit|open) (date|time)|"
    + _CREATED_ABROAD,
    "resolved": _RESOLVED,
    "date": rf"({_FAILURE} |start |end |test )?(date|datetime|date time|timestamp|{_DATE_ABROAD})"
    rf"( {_FOUND})?|{_PERIOD} (of|start|starting|beginning|commencing|end|ending)( date)?",
    # An identifier of a row or a bug. FN is "failure number". The empty alternative matches "#".
    "number": rf"fn|{_FAILURE} (number|no|nr|num|id|index|key)|i?id|key|index|i|no|nr|number|row|",
    # The time between failures. IF is "interfailure time", and TBF is "time between failures".
    "gap": rf"if|gaps?|m?tbf|inter ?(failure|arrival)( times?| intervals?)?"
    rf"|{_FAILURE} (gap|interval)s?( length)?|(time|{_PERIOD}|seconds|minutes|gaps?) "
    rf"(between|since (the )?(last|previous))( {_FAILURE})?",
    # The time from the start to each failure. FT is "failure time".
    "failure-time": rf"ft|{_FAILURE} times?|times? of {_FAILURE}|{_RUNNING} {_FAILURE} times?",
    # The length of a period.
    "length": rf"({_PERIOD} )?(length|duration|width)",
    # A running total of failures. CFC is "cumulative failure count".
    "cumulative": rf"cfc|cumulative|{_RUNNING} ({_COUNT})|({_COUNT}) ({_RUNNING}|to date|so far)",
    # A name such as "total bugs", which could be a count per period or a running total.
    "total": rf"total ({_COUNT})|({_COUNT}) total",
    "count": f"{_COUNT}|{_COUNT_ABROAD}",
    # A flag that says whether a row is a failure or the end of observation.
    "indicator": r"indicator|event|censored",
    "cumulative-effort": rf"{_RUNNING} ({_EFFORT})|({_EFFORT}) {_RUNNING}",
    "effort": _EFFORT,
    # The time or the number of a period, such as "week", "test time" or "sprint no".
    "time": rf"t|({_RUNNING} |{_TEST} )?(times?|seconds?|minutes?|{_PERIOD})"
    r"( (number|no|nr|index|id))?|end( time)?|to",
    # The remaining roles belong to a table of test results for each revision.
    "runs": r"((n|number of|total) )?(test )?(runs?|tests|cases|trials|executions)"
    r"( (run|executed))?",
    "passes": r"(tests )?(pass|passe[sd]|passing|success(es)?|successful( runs)?)( tests| runs)?",
    "failed-runs": r"(failed|failing) (tests|runs|cases)|(tests|runs) failed|failing",
    "revision": r"(revision|rev|commit|build|sha)( (number|no|id|hash))?",
    "version": r"version|release",
    "skipped": r"(tests )?(skip|skipped|skips|ignored|disabled)( tests)?",
    # A number, such as a rate or a duration, that must not be taken for the size of a change.
    "not-a-size": r".*\b(skip\w*|ignored|rate|ratio|percent\w*|pct|coverage|total"
    r"|duration|time|id)\b.*",
}
# The values of a column that says whether each row is a failure or the end of observation.
FAILURE_WORDS = {"failure", "failed", "fail", "fault", "f", "yes", "y", "true"}
PLAIN_END_WORDS = {"end", "end of test", "censored", "suspension", "suspended", "stop"}
END_WORDS = PLAIN_END_WORDS | {"s", "no", "n", "false"}

# Two words of a field's name with nothing between them, as a database writes CREATEDDATE.
_RUN_TOGETHER = re.compile(
    r"\b(created|changed|updated|closed|resolved|workitem|bug|issue|ticket)(date|at|on|id|key)\b"
)
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
# Abbreviations of units of time, and then a pattern for the units' full names.
_UNITS = dict.fromkeys(["h", "hr", "hrs"], "hour") | dict.fromkeys(["s", "sec", "secs"], "second")
_UNITS |= {"min": "minute", "mins": "minute", "wk": "week"}
_UNIT = re.compile(r"\b(second|minute|hour|day|week|month|quarter|year|sprint|iteration|cycle)s?\b")


def words(name: str) -> str:
    """Normalise a column's name to lower-case words separated by single spaces.

    Punctuation and any unit in brackets are dropped, and joined words are split. For example,
    "createdAt (UTC)" becomes "created at".
    """
    # Split camelCase into words.
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name[:200]))
    # Drop text in round or square brackets, unless the name starts with it.
    name = re.sub(r"(?<=\S)\s*[(\[].*?[)\]]", " ", name).casefold()
    name = _RUN_TOGETHER.sub(r"\1 \2", name)
    return " ".join(re.findall(r"[^\W_]+", name))


def role_of(name: str) -> str | None:
    """Return the role that a column's name suggests, such as "count", or None if it is unknown."""
    text = words(name)
    if not text and name.strip() != "#":
        return None
    # Text in brackets has been dropped, but "(cumulative)" changes the meaning, so put it back.
    if re.search(rf"[(\[]\s*{_RUNNING}\.?\s*[)\]]", name, re.IGNORECASE):
        text = f"cumulative {text}"
    # The name is also tried without a final unit, as in "time in hours". The catch-all pattern
    # "not-a-size" applies only to that shorter form, so that it cannot hide a better match.
    bare = re.sub(r" (in )?(h|hrs?|hours|s|secs?|seconds|mins?|minutes|days|weeks)$", "", text)
    for candidate in (text, bare):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(candidate) and (role != "not-a-size" or candidate == bare):
                return role
    return None


def is_later_event(name: str) -> bool:
    """Whether a column's name refers to an event after a bug was reported.

    Such events are an update, a deadline, a resolution and a cancellation.
    """
    is_change = bool(re.fullmatch(_CHANGED, words(name)))
    return is_change or role_of(name) == "resolved" or is_cancellation(name)


def is_cancellation(name: str) -> bool:
    """Whether a column is named for bugs that were closed without a fix, or for their dates."""
    return bool(re.fullmatch(_CANCELLED, words(name)))


def counts_defects(name: str) -> bool:
    """Whether a column's name speaks of bugs found ("defects") rather than of tests that failed."""
    text = words(name)
    in_english = re.search(r"\b(fc|(fault|defect|bug|issue|incident)s?)\b", text)
    return bool(in_english or re.fullmatch(_COUNT_ABROAD, text))


def unit_of(name: str) -> str | None:
    """Return the unit of time in a column's name, such as "hour" for "time (h)", or else None."""
    parts = re.findall(r"[^\W_]+", name.casefold())
    unit = _UNIT.search(" ".join(_UNITS.get(part, part) for part in parts))
    return unit[1] if unit else None
