"""Run ORE on a netting set of European options and forwards, and read its reports.

ORE's wheel has a QuantLib of its own. Beside the QuantLib wheel it loads, but one module then
returns the other's classes. So ORE gets a process to itself, which stays warm between runs.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

import xva

DISTRIBUTION = "open-source-risk-engine"
TEMPLATES = Path(__file__).with_name("ore-inputs")
YEAR = 365  # days, in every curve and in the simulation
REPORTS = ("npv", "xva", "exposure_nettingset_SET")


class OreError(RuntimeError):
    """ORE failed, or gave results beside an error."""


@dataclass(frozen=True)
class Settings:
    days: tuple[int, ...]  # the simulation's dates, from today
    paths: int
    seed: int = 1
    scrambled: bool = True  # Sobol points. Without scrambling the seed has no effect.
    ordering: str = "Steps"  # which of the Brownian bridge's variables get the best points
    threshold: float | None = None  # of both parties, or no collateral
    lag: int = 0  # the margin period, in days
    interest: bool = True  # on collateral
    with_payments: bool = True  # whether a leg still counts on the day of its expiry
    today: date = date(2025, 1, 1)  # no leap day follows for three years


class Run(NamedTuple):
    value: float
    adjustments: pd.Series  # CVA and DVA, both positive
    profile: pd.DataFrame  # EPE, ENE and PFE by day, today included
    seconds: float  # from reading the input files to the last report


def _leg(held: float, leg: Any, today: date) -> dict[str, Any]:
    kind = type(leg).__name__
    european = getattr(leg, "exercise", "european") == "european"
    if kind not in ("Forward", "Call", "Put") or not european or leg.expiry % 1:
        raise ValueError(f"ORE's templates take European legs of whole years, not {leg}")
    return {
        "type": kind,
        "side": "Long" if held > 0 else "Short",
        "quantity": abs(held),
        "strike": leg.strike,
        "expiry": today.replace(year=today.year + int(leg.expiry)),
    }


def _execute(folder: str) -> tuple[float, list[str]]:
    """In ORE's process: the seconds that a run took, and its errors."""
    import ORE

    home = os.getcwd()
    os.chdir(folder)
    try:
        start = time.perf_counter()
        parameters = ORE.Parameters()
        parameters.fromFile("ore.xml")
        application = ORE.OREApp(parameters, False)
        application.run()
        took = time.perf_counter() - start
        errors = list(application.getErrors())
        application.closeLog()
        return took, errors
    finally:
        os.chdir(home)


def read_reports(folder: Path, errors: list[str]) -> list[pd.DataFrame]:
    """ORE does not raise. It logs an error, and may go on to report on the trades that are left."""
    log = folder / "log.txt"
    problems = errors + (log.read_text("utf-8", "replace").splitlines() if log.exists() else [])
    paths = [folder / f"{name}.csv" for name in REPORTS]
    problems += [f"{path.name} was not written" for path in paths if not path.exists()]
    if problems:
        raise OreError("\n  ".join(["ORE's run failed:", *(line[:400] for line in problems[:5])]))
    return [pd.read_csv(path) for path in paths]


@dataclass(frozen=True)
class Engine:
    contract: xva.Contract
    model: xva.BurgardKjaer
    spot: float
    process: ProcessPoolExecutor

    def write_inputs(self, settings: Settings, folder: Path) -> None:
        fields = asdict(settings) | {
            "model": self.model,
            "spot": self.spot,
            "parties": {"BANK": self.model.bank, "COUNTERPARTY": self.model.counterparty},
            "legs": [_leg(held, leg, settings.today) for held, leg in self.contract.legs],
            "spread": 0 if settings.interest else self.model.rate,
            "yesterday": settings.today - timedelta(1),
        }
        for path in TEMPLATES.iterdir():
            template = jinja2.Template(path.read_text("utf-8"), undefined=jinja2.StrictUndefined)
            (folder / path.name).write_text(template.render(fields), "utf-8")

    def run(self, settings: Settings) -> Run:
        with tempfile.TemporaryDirectory() as folder:
            self.write_inputs(settings, Path(folder))
            try:
                took, errors = self.process.submit(_execute, folder).result()
            except (BrokenProcessPool, RuntimeError) as error:
                raise OreError(f"ORE's run failed: {error}") from error
            values, adjustments, profile = read_reports(Path(folder, "reports"), errors)
        profile.index = (pd.to_datetime(profile["Date"]) - pd.Timestamp(settings.today)).dt.days
        if tuple(profile.index) != (0, *settings.days):
            raise OreError("ORE's profile is not on the dates that it was given")
        whole_set = adjustments[adjustments["#TradeId"].isna()].iloc[0]
        return Run(
            float(values["NPV"].sum()),
            whole_set[["CVA", "DVA"]].astype(float),
            profile[["EPE", "ENE", "PFE"]],
            took,
        )


@contextmanager
def started(contract: xva.Contract, model: xva.BurgardKjaer, spot: float) -> Iterator[Engine]:
    if find_spec("ORE") is None:
        raise SystemExit(
            'ORE is missing. It is the extra "ore": pip install -c constraints.txt -e ".[ore]"'
        )
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        yield Engine(contract, model, spot, process)
