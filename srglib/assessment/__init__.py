"""A test lead's questions about one record: the results, in plain words and as JSON."""

from collections.abc import Iterable

Finding = tuple[str, str]  # a short lead, and a sentence or two


def not_in_findings(warnings: Iterable[str], findings: Iterable[Finding]) -> list[str]:
    """The warnings about a file that the findings do not already give."""
    said = " ".join(detail for _, detail in findings)
    return [warning for warning in warnings if warning not in said]
