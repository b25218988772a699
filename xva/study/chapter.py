"""A chapter's parameters, and the verdicts on its paper's claims."""

import ast
import hashlib
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xva.inputs import Range, checked, number, unknown
from xva.study.records import emit, formatted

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


def badge(verdict: str, anchor: str = "") -> str:
    """The backticks set it apart where there is no style sheet: in JupyterLab and in the PDF."""
    target = f' id="{anchor}"' if anchor else ""
    return f'<span{target} class="verdict {verdict.replace(" ", "-")}">`{verdict}`</span>'


def _injected(namespace: dict[str, Any]) -> list[str]:
    """The names that papermill set. It only warns about one that the notebook does not have."""
    cells = [cell for cell in namespace.get("In", []) if cell.startswith("# Parameters\n")]
    statements = [s for cell in cells[-1:] for s in ast.parse(cell).body]
    return [ast.unparse(s.targets[0]) for s in statements if isinstance(s, ast.Assign)]


def _like(name: str, value: Any, default: Any) -> Any:
    """A parameter in the type of its default: papermill delivers some numbers as text."""
    if isinstance(default, list):
        if not isinstance(value, list | tuple | range | np.ndarray) or len(value) == 0:
            raise TypeError(f"{name} must be a list such as {default!r}, not {value!r}")
        return [_like(name, entry, default[0]) for entry in value]
    if isinstance(default, float):
        return number(name, value)
    if isinstance(default, str) and not isinstance(value, str):
        raise TypeError(f"{name} must be text, and was read as {value!r}. Put it in quotes.")
    if isinstance(default, bool | dict):
        return checked(name, value, type(default))
    if isinstance(default, int):
        return Range(whole=True).check(name, value)
    return value


def _agree(a: ArrayLike, b: ArrayLike, within: ArrayLike) -> bool:
    gap = np.abs(np.asarray(a, dtype=float) - np.asarray(b, dtype=float))
    if not gap.size or not np.isfinite(gap).all():
        raise ValueError(f"Evidence must be finite numbers, not {a!r} and {b!r}")
    return bool(np.all(gap <= np.asarray(within)))


def _listed(values: ArrayLike, spec: str) -> str:
    return ", ".join(formatted(v, spec) for v in np.ravel(np.asarray(values, dtype=float)))


class Chapter:
    """Checks the notebook's parameters against `inputs`, the ones its claims were made for.

    With any other parameters the chapter still runs, and every claim reads "not applicable".
    A claim's `correction` puts it on the errata page. `other` is the evidence under other inputs,
    which `using` names; it counts only if the claim fails as stated.
    """

    def __init__(self, paper: str | None, namespace: dict[str, Any], /, **inputs: Any):
        if paper is not None and paper not in PAPERS:
            raise unknown("paper", paper, PAPERS)
        self.given = _injected(namespace)
        for name in self.given:
            if name not in inputs:
                raise unknown("parameter", name, inputs)
        for name, default in inputs.items():
            if name not in namespace:
                raise ValueError(f"The parameters cell must set {name}")
            namespace[name] = _like(name, namespace[name], default)
        self.paper = paper
        self.changed = [name for name, default in inputs.items() if namespace[name] != default]
        if self.changed and paper:
            emit(f"You changed `{'`, `'.join(self.changed)}`, so the paper's claims do not apply.")

    def holds(
        self,
        item: str,
        claim: str,
        holds: bool | np.bool_,
        computed: str,
        *,
        published: str = "as stated",
        other: bool | np.bool_ | None = None,
        using: str = "",
        correction: str = "",
    ) -> None:
        """A statement that is true or false, such as an ordering. `computed` is the evidence."""
        if not all(isinstance(x, bool | np.bool_) for x in (holds, other or False)):
            raise TypeError(f"The evidence for {item} must be one True or False")
        verdict = REPRODUCED if holds else OTHER_INPUTS if other else NOT_REPRODUCED
        if using and not holds:
            computed += f"; with {using}"
        self._record(item, claim, published, computed, verdict, "" if holds else correction)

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
        correction: str = "",
    ) -> None:
        """A printed formula's value against ours. `within` is the error of our method."""
        self.holds(
            item,
            claim,
            _agree(published, computed, within),
            _listed(computed, spec),
            published=shown or _listed(published, spec),
            other=None if other is None else _agree(published, other, within),
            using="" if other is None else f"{using}: {_listed(other, spec)}",
            correction=correction,
        )

    def number(
        self,
        item: str,
        claim: str,
        printed: str,
        computed: ArrayLike,
        *,
        error: float = 0.0,
        **more: Any,
    ) -> None:
        """Printed numbers, separated by spaces. Each is good to half of its last digit.

        `error` is the error of our own method, where that is not negligible beside the rounding.
        """
        digits = [Decimal(text) for text in printed.split()]
        places = np.array([-int(d.as_tuple().exponent) for d in digits])
        within = 0.5 * 10.0**-places + error
        spec, shown = f".{places.max() + 1}f", ", ".join(printed.split())
        values = [float(d) for d in digits]
        self.equal(item, claim, values, computed, within, spec=spec, shown=shown, **more)

    def unchecked(self, item: str, claim: str, missing: str, *, correction: str = "") -> None:
        """A claim for which the paper does not say enough, and what is missing."""
        self._record(item, claim, "as stated", missing, NOT_CHECKABLE, correction)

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
        emit(
            f'<span class="check">`Check`</span> {what} {wording[not passed]} {limit:.2g}.',
            {"kind": "check", "what": what, "passed": passed},
        )

    def keep(self, **values: ArrayLike) -> None:
        """Store headline results in the executed notebook, for programs that rerun it."""
        rounded = {
            name: np.vectorize(lambda x: float(f"{x:z.6g}"))(np.asarray(value, float)).tolist()
            for name, value in values.items()
        }
        emit("", {"kind": "values", "values": rounded})

    def _record(
        self, item: str, claim: str, published: str, computed: str, verdict: str, correction: str
    ) -> None:
        if self.paper is None:
            raise ValueError("A claim needs a paper: this chapter was made without one")
        if self.changed:
            verdict, correction = NOT_APPLICABLE, ""
        anchor = "claim-" + hashlib.sha1(f"{item} {claim}".encode()).hexdigest()[:8]
        text = f"> {badge(verdict, anchor)} **{item}.** {claim}"
        if published != "as stated":
            text += f" *Paper:* {published}."
        text += f" *{'Missing' if verdict == NOT_CHECKABLE else 'Ours'}:* {computed}."
        if correction:
            text += f" *Correction:* {correction}"
        fields = (
            "paper",
            "item",
            "claim",
            "published",
            "computed",
            "verdict",
            "correction",
            "anchor",
        )
        values = (self.paper, item, claim, published, computed, verdict, correction, anchor)
        emit(text, {"kind": "claim", **dict(zip(fields, values))})
