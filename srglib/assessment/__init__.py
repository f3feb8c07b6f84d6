"""A test lead's questions about one record: the results, in plain words and as JSON."""

from typing import Literal

Finding = tuple[str, str]  # a short lead, and a sentence or two
Standing = Literal["met", "not met", "not shown"]  # of a release target
