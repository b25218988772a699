"""A chapter's parameters, and the verdicts on its paper's claims."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xva.inputs import unknown
from xva.study import parameters
from xva.study.claims import (
    CHANGES,
    FORMULA,
    IN_WORDS,
    NOT_APPLICABLE,
    NOT_CHECKABLE,
    NOT_REPRODUCED,
    OTHER_INPUTS,
    PAPERS,
    PRINTED,
    REPRODUCED,
    UNQUOTED,
    VERDICTS,
    Claim,
    Notes,
    anchor,
    badge,
    judge,
    meanings,
    numbered,
)
from xva.study.records import emit, formatted, table
from xva.study.words import Evidence, Judgement

# Notebooks also import the verdicts' names from here.
__all__ = [
    "NOT_APPLICABLE", "NOT_CHECKABLE", "NOT_REPRODUCED", "OTHER_INPUTS", "PAPERS", "REPRODUCED",
    "VERDICTS", "Chapter", "badge",
]  # fmt: skip


def _agree(a: ArrayLike, b: ArrayLike, within: ArrayLike) -> bool:
    gap = np.abs(np.asarray(a, dtype=float) - np.asarray(b, dtype=float))
    if not gap.size or not np.isfinite(gap).all():
        raise ValueError(f"Evidence must be finite numbers, not {a!r} and {b!r}")
    return bool(np.all(gap <= np.asarray(within)))


def _listed(values: ArrayLike, spec: str) -> str:
    return ", ".join(formatted(v, spec) for v in np.ravel(np.asarray(values, dtype=float)))


class Chapter:
    """Checks the notebook's parameters against the ones its claims were made for.

    Those are given by their `fingerprint`, or spelt out as `inputs`. With any other parameters the
    chapter still runs, and every claim reads "not applicable".
    A claim's `correction` puts it on the errata page. `other` is the evidence under other inputs,
    which `using` names; it counts only if the claim fails as stated. `claims.Notes` lists what
    else a claim may say.
    """

    def __init__(
        self, paper: str | None, namespace: dict[str, Any], fingerprint: str = "", /, **inputs: Any
    ):
        if paper is not None and paper not in PAPERS:
            raise unknown("paper", paper, PAPERS)
        original = True
        if fingerprint:
            inputs, original = parameters.defaults(namespace, fingerprint)
        self.given = parameters.injected(namespace)
        for name in self.given:
            if name not in inputs:
                raise unknown("parameter", name, inputs)
        for name, default in inputs.items():
            if name not in namespace:
                raise ValueError(f"The parameters cell must set {name}")
            if original or name in self.given:
                namespace[name] = parameters.like(name, namespace[name], default)
        self.paper = paper
        self.claims: list[Claim] = []
        self.assumptions: list[str] = []  # those that every later claim shares
        # A fingerprint cannot tell which value was edited, so then all count as changed.
        self.changed = [n for n, value in inputs.items() if not original or namespace[n] != value]
        if self.changed and paper:
            what = f"`{'`, `'.join(self.changed)}`" if original else "the parameters"
            emit(f"You changed {what}, so the paper's claims do not apply.")

    def assume(self, *assumptions: str) -> None:
        """State what every claim from here on rests on, in place of what was stated before."""
        self.assumptions = list(assumptions)

    def holds(
        self,
        item: str,
        claim: str,
        holds: Evidence,
        computed: str,
        *,
        printed: str = "",
        formula: bool = False,
        published: str = UNQUOTED,
        other: Evidence | None = None,
        using: str = "",
        **notes: Unpack[Notes],
    ) -> None:
        """A statement that is true or false, such as an ordering. `computed` is the evidence.

        `printed` quotes numbers from the paper, and `formula` says that we evaluated a formula of
        its. `published` is any other expected outcome, which is not shown as the paper's.
        """
        try:
            stated, otherwise = Judgement.of(holds), Judgement.of(False if other is None else other)
        except TypeError:
            raise TypeError(f"The evidence for {item} must be one True or False") from None
        verdict, choices = judge(stated, otherwise, notes.get("readings", {}))
        if using and not stated.holds:
            computed += f"; with {using}"
        self._record(
            item, claim, notes, meanings(stated.words | otherwise.words),
            published=printed or published, computed=computed, verdict=verdict, otherwise=choices,
            basis=PRINTED if printed else FORMULA if formula else IN_WORDS,
        )  # fmt: skip

    def equal(
        self,
        item: str,
        claim: str,
        published: ArrayLike,
        computed: ArrayLike,
        within: ArrayLike,
        *,
        spec: str = ".5f",
        shown: str = "",
        other: ArrayLike | None = None,
        using: str = "",
        **notes: Unpack[Notes],
    ) -> None:
        """A printed formula, evaluated by us, against our own value.

        `within` is the error of our method. If the paper gives no formula and says the outcome
        in words, such as "no spread", `shown` has them.
        """
        ours = _listed(computed, spec)
        self.holds(
            item,
            claim,
            _agree(published, computed, within),
            ours if shown else f"its formula gives {_listed(published, spec)}; we find {ours}",
            formula=not shown,
            published=shown or UNQUOTED,
            other=None if other is None else _agree(published, other, within),
            using="" if other is None else f"{using}: {_listed(other, spec)}",
            **notes,
        )

    def number(
        self,
        item: str,
        claim: str,
        printed: str,
        computed: ArrayLike,
        *,
        error: float = 0.0,
        other: ArrayLike | None = None,
        using: str = "",
        values: Mapping[str, ArrayLike] | None = None,
        **notes: Unpack[Notes],
    ) -> None:
        """Printed numbers, separated by spaces. Each is good to half of its last digit.

        `error` is the error of our own method, where that is not negligible beside the rounding.
        `values` are our numbers under other reasonable choices, by the name of the choice.
        """
        digits = [Decimal(text) for text in printed.split()]
        places = np.array([-int(d.as_tuple().exponent) for d in digits])
        counts = np.asarray(computed).dtype.kind == "i"
        spec = f".{0 if counts else places.max() + 1}f"

        def matches(ours: ArrayLike) -> bool:
            return _agree([float(d) for d in digits], ours, 0.5 * 10.0**-places + error)

        found = {name: matches(ours) for name, ours in (values or {}).items()}
        notes["readings"] = {**notes.get("readings", {}), **found}
        self.holds(
            item,
            claim,
            matches(computed),
            _listed(computed, spec),
            printed=", ".join(printed.split()),
            other=None if other is None else matches(other),
            using="" if other is None else f"{using}: {_listed(other, spec)}",
            **notes,
        )

    def unchecked(self, item: str, claim: str, missing: str, **notes: Unpack[Notes]) -> None:
        """A claim for which the paper does not say enough, and what is missing."""
        self._record(
            item, claim, notes, [],
            published=UNQUOTED, computed=missing, verdict=NOT_CHECKABLE, basis=IN_WORDS,
        )  # fmt: skip

    def confirm(self, what: str, a: ArrayLike, b: ArrayLike, within: ArrayLike) -> None:
        """Two of our own calculations must agree. With the book's inputs, a miss is an error."""
        self._check(what, a, b, within, "agree to within", "**do not agree** to within")

    def bound(self, what: str, values: ArrayLike, limit: float) -> None:
        """A quantity of ours must be small. With the book's inputs, a miss is an error."""
        self._check(what, values, 0, limit, "is at most", "**is above**")

    def _check(
        self, what: str, a: ArrayLike, b: ArrayLike, within: ArrayLike, *wording: str
    ) -> None:
        passed, limit = _agree(a, b, within), np.max(np.asarray(within))
        if not passed and not self.changed:
            gap = np.abs(np.asarray(a) - np.asarray(b)).max()
            raise AssertionError(f"{what}: off by {gap:.2e}, allowed {limit:.2e}")
        verdict = f"{wording[not passed]} {limit:.2g}"
        emit(
            f'<span id="{anchor("check", what)}" class="check">`Check`</span> '
            f"{what} {verdict if limit else verdict.replace('to within 0', 'exactly')}.",
            {"kind": "check", "what": what, "passed": passed},
        )

    def keep(self, **values: ArrayLike) -> None:
        """Store headline results in the executed notebook, for programs that rerun it."""
        rounded = {
            name: np.vectorize(lambda x: float(f"{x:z.6g}"))(np.asarray(value, float)).tolist()
            for name, value in values.items()
        }
        emit("", {"kind": "values", "values": rounded})

    def verdicts(self) -> None:
        """Show the claims so far in one table, in the paper's order, each linked to its test."""
        latest = {claim.anchor: claim for claim in self.claims}  # a cell may have been run twice
        rows = [
            (f'<a href="#{claim.anchor}">{claim.item}</a>', claim.claim, claim.badges())
            for claim in sorted(latest.values(), key=lambda claim: numbered(claim.item))
        ]
        table(pd.DataFrame(rows, columns=["Where", "The claim", "Verdict"]))

    def _record(self, item: str, claim: str, notes: Notes, words: list[str], **found: Any) -> None:
        if self.paper is None:
            raise ValueError("A claim needs a paper: this chapter was made without one")
        for name in notes.keys() - Notes.__annotations__.keys():
            raise unknown("note on a claim", name, Notes.__annotations__)
        if notes.get("changes", CHANGES[0]) not in CHANGES:
            raise unknown("kind of change", notes["changes"], CHANGES)
        if self.changed:
            found |= {"verdict": NOT_APPLICABLE, "otherwise": ""}
        stands = found["verdict"] in (REPRODUCED, NOT_APPLICABLE)
        for name in ("correction", "changes", "second", "scheme"):
            found[name] = "" if stands else notes.get(name, "")
        own = notes.get("assumptions", [])
        assumptions = [*self.assumptions, *([own] if isinstance(own, str) else own), *words]
        record = Claim(
            self.paper,
            item,
            claim,
            anchor=anchor("claim", f"{item} {claim}"),
            source=notes.get("source", ""),
            assumptions="; ".join(filter(None, assumptions)),
            borderline=bool(found.get("otherwise")),
            **found,
        )
        self.claims.append(record)
        emit(record.markdown(), {"kind": "claim", **record._asdict()})
