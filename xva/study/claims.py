"""One claim of a paper: how its verdict is reached, and how it reads on the page."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from xva.study.words import SCALES, WORDS, Evidence, Judgement

PAPERS = {
    "lesniewski": "Lesniewski",
    "tao": "Tao",
    "baustian": "Baustian et al.",
    "amster-mogni": "Amster and Mogni",
    "kim-leung": "Kim and Leung",
}
# In the scorecard's order: disagreements first.
VERDICTS = NOT_REPRODUCED, OTHER_INPUTS, NOT_CHECKABLE, REPRODUCED, NOT_APPLICABLE = (
    "not reproduced",
    "reproduced with other inputs",
    "not checkable",
    "reproduced",
    "not applicable",
)
BASES = PRINTED, FORMULA, IN_WORDS = "printed", "formula", "words"
# What a disagreement changes for a reader of the paper, the weightiest first.
CHANGES = ("conclusion", "number", "misprint")
UNQUOTED = "as stated"


class Notes(TypedDict, total=False):
    """What any claim may say about itself."""

    source: str  # where the paper says it
    assumptions: str | Sequence[str]  # what we had to choose
    readings: Mapping[str, Evidence]  # the claim as stated, under other reasonable choices
    correction: str
    changes: str  # if it fails: one of CHANGES
    second: str  # if it fails: the chapter's check that confirms our side by another method
    scheme: str  # or else the one scheme that the claim is about


class Claim(NamedTuple):
    """A claim's record. The fields with defaults are missing from the earliest records."""

    paper: str
    item: str
    claim: str
    published: str
    computed: str
    verdict: str
    correction: str
    anchor: str
    basis: str = ""
    source: str = ""
    assumptions: str = ""
    borderline: bool | None = None
    otherwise: str = ""  # the choices that would change the verdict
    changes: str = ""
    second: str = ""
    scheme: str = ""

    @classmethod
    def read(cls, record: Mapping[str, Any]) -> "Claim":
        return cls(**{name: record[name] for name in cls._fields if name in record})

    def evidence(self) -> str:
        """The paper's side and ours. Only what it prints is shown as the paper's."""
        label = {PRINTED: "The paper prints"}.get(self.basis, "Expected")
        quoted = "" if self.published == UNQUOTED else f"*{label}:* {self.published}. "
        label = {FORMULA: "Evaluated by us"}.get(self.basis, "Ours")
        return (
            f"{quoted}*{'Missing' if self.verdict == NOT_CHECKABLE else label}:* {self.computed}."
        )

    def grounds(self, page: str = "") -> str:
        """Where the claim comes from and what the verdict rests on. Its check is on `page`."""
        check = f'<a href="{page}#{anchor("check", self.second)}">{self.second.rstrip(",")}</a>'
        parts = {
            "Source": self.source and f"{self.source} ({self.basis})",
            "We assume": self.assumptions,
            "Borderline": self.otherwise,
            "Second method": self.second and check,
            "One scheme only": self.scheme,
        }
        return " ".join(f"*{name}:* {text}." for name, text in parts.items() if text)

    def badges(self, target: bool = False) -> str:
        marks = badge(self.verdict, self.anchor * target)
        return f"{marks} {badge('borderline')}" if self.borderline else marks

    def markdown(self) -> str:
        """One line, which opens to the test. Paper shows it all."""
        line = f"{self.badges(target=True)} **{self.item}.** {self.claim}"
        test = self.evidence() + (f" *Correction:* {self.correction}" if self.correction else "")
        parts = ['<details class="claim"><summary>', line, "</summary>", test, self.grounds()]
        return "\n\n".join([*filter(None, parts), "</details>"])


def numbered(item: str) -> list[int | str]:
    """A key that puts Figure 3.9 before Figure 3.10."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", item)]


def anchor(kind: str, text: str) -> str:
    return f"{kind}-{hashlib.sha1(text.encode()).hexdigest()[:8]}"


def badge(verdict: str, anchor: str = "") -> str:
    """The backticks set it apart where there is no style sheet: in JupyterLab and in the PDF."""
    target = f' id="{anchor}"' if anchor else ""
    return f'<span{target} class="verdict {verdict.replace(" ", "-")}">`{verdict}`</span>'


def judge(stated: Judgement, other: Judgement, readings: Mapping[str, Evidence]) -> tuple[str, str]:
    """The verdict, and in words each other choice under which it would be different."""

    def verdict(holds: bool, otherwise: bool) -> str:
        return REPRODUCED if holds else OTHER_INPUTS if otherwise else NOT_REPRODUCED

    ours, choices = verdict(stated.holds, other.holds), {}
    for choice in sorted(stated.reversed_by | other.reversed_by):
        name = f"with the threshold for “{choice[0]}” {SCALES[choice[1]]}"
        choices[name] = verdict(stated.under(choice), other.under(choice))
    for name, reading in readings.items():
        choices[name] = verdict(Judgement.of(reading).holds, other.holds)
    return ours, "; ".join(
        f"{name}, it is {found}" for name, found in choices.items() if found != ours
    )


def meanings(words: frozenset[str]) -> list[str]:
    """The assumptions that these words carry, in the order of the book's table."""
    return [f"“{word}” is {meaning}" for word, meaning in WORDS.items() if word in words]
