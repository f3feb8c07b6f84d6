"""A test lead's questions about one record: the results, in plain words and as JSON."""

from collections.abc import Iterable, Mapping

Statement = tuple[str, str]  # one answer in a report: a short lead, and its detail


def first_and_rest(
    statements: Mapping[str, Statement],
) -> tuple[dict[str, Statement], dict[str, Statement]]:
    """The statements of the first screen, which are those before "growth", and the others."""
    topics = list(statements.items())
    cut = list(statements).index("growth") if "growth" in statements else len(topics)
    return dict(topics[:cut]), dict(topics[cut:])


def not_in_statements(warnings: Iterable[str], statements: Iterable[Statement]) -> list[str]:
    """The warnings about a file that the statements do not already give."""
    said = " ".join(detail for _, detail in statements)
    return [warning for warning in warnings if warning not in said]
