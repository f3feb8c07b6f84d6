"""The reference that is made from the docstrings."""

import inspect
import re
from html import unescape

import srglib
from srglib.suite.reference import reference


def test_the_reference_has_every_word_of_every_public_docstring():
    page = reference()
    for name in srglib.__all__:
        entry = page.split(f'<h3 id="{name}">')[1].split("<h3")[0]
        shown = set(re.findall(r"\w+", unescape(re.sub("<[^>]+>", " ", entry))))
        assert set(re.findall(r"\w+", inspect.getdoc(getattr(srglib, name)))) <= shown, name
    assert all(name in page for name in ("Fit.intervals", "Release.quiet_testing", "Ledger.number"))
    assert " at 0x" not in page
