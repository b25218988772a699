"""Every check can fail: a model that is broken on purpose changes the findings about it."""

import pytest
from breaking import named, run, stored, studies, unbroken
from common import ROOT

from xva.study.scorecard import claims

MUTANTS = {f"{name}, {m.name}": (name, m) for name, s in studies().items() for m in s.mutants}


def test_every_chapter_with_claims_has_mutants():
    assert {page.removesuffix(".html") for page in claims(ROOT)["page"]} <= set(studies())


@pytest.mark.parametrize("name", studies())
def test_some_mutant_must_change_each_agreement(name):
    assert unbroken(name) == set()


@pytest.mark.parametrize("name", [name for name, study in studies().items() if study.smaller])
def test_without_a_fault_the_smaller_chapter_gives_the_stored_findings(name):
    assert run(name) == stored(name)


@pytest.mark.parametrize("key", MUTANTS)
def test_a_fault_changes_the_findings_about_it(key):
    name, mutant = MUTANTS[key]
    wanted, before = named(name, mutant.changes), stored(name)
    after = run(name, mutant, until=wanted)
    assert wanted
    assert [key for key in sorted(wanted) if after.get(key, before[key]) == before[key]] == []
