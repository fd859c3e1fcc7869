"""The generated reference, the links, and how a signature becomes promises."""

import inspect
import re

import pytest

from tests.release import manual, promises, reference
from tests.release.surface import Entry

ACCEPT = "Run: python -m tests.release"


def test_the_reference_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.render(), ACCEPT


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        (lambda y, X=None, *, ar=1, more=0: 0, True),
        (lambda y, X=None, more=0, *, ar=1: 0, True),
        (lambda y, X=None, *, ar=1, more: 0, False),
        (lambda y, more=0, X=None, *, ar=1: 0, False),
        (lambda y, *, X=None, ar=1: 0, False),
        (lambda y, X=None, /, *, ar=1: 0, False),
        (lambda y, X=None, *, ar=2: 0, False),
        (lambda y, X=None, *, order=1: 0, False),
    ],
)
def test_only_a_compatible_signature_keeps_every_line(new, is_compatible):
    def facts(function):
        parameters = tuple(inspect.signature(function).parameters.values())
        return set(promises.signature(Entry("f", "", parameters)))

    assert (facts(lambda y, X=None, *, ar=1: 0) <= facts(new)) == is_compatible


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
