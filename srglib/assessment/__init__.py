"""A test lead's questions about one record: the results, in plain words and as JSON."""

from collections.abc import Iterable, Mapping

Finding = tuple[str, str]  # a short lead, and a sentence or two


def first_and_rest(
    findings: Mapping[str, Finding],
) -> tuple[dict[str, Finding], dict[str, Finding]]:
    """The findings of the first screen, which are those before "growth", and the others."""
    topics = list(findings.items())
    cut = list(findings).index("growth") if "growth" in findings else len(topics)
    return dict(topics[:cut]), dict(topics[cut:])


def not_in_findings(warnings: Iterable[str], findings: Iterable[Finding]) -> list[str]:
    """The warnings about a file that the findings do not already give."""
    said = " ".join(detail for _, detail in findings)
    return [warning for warning in warnings if warning not in said]
