"""Prices with counterparty risk, collateral, funding and transaction costs, by PDE."""

from xva.collateral import Delayed, OneWay, TwoWay
from xva.contracts import Bond, Call, Claim, Contract, Digital, Forward, Put, Straddle
from xva.exposures import exposure
from xva.factors import CIR, OU, SecondFactor
from xva.hedging import hedge_ratios, simulate_hedge
from xva.margin import margin_adjustments
from xva.methods.explicit_euler import ExplicitEuler
from xva.methods.finite_difference import FiniteDifference
from xva.methods.fixed_point import FixedPoint
from xva.methods.heat_kernel import HeatKernel
from xva.methods.implicit_euler import ImplicitEuler
from xva.methods.lines import MethodOfLines
from xva.methods.monte_carlo import MonteCarlo
from xva.methods.regression import RegressionMonteCarlo
from xva.methods.solution import ConvergenceError
from xva.models.amster_mogni import AmsterMogni
from xva.models.baustian import Baustian
from xva.models.burgard_kjaer import BurgardKjaer
from xva.models.kim_leung import KimLeung
from xva.models.tao import Tao
from xva.parties import Party
from xva.pricing import bid_ask, fair_strike, price, sensitivity, sweep
from xva.stock import DefaultableStock, LocalIntensity
from xva.swaps import BondTotalReturnSwap, CallSpread, CreditDefaultSwap, EquityTotalReturnSwap
from xva.valuation import Valuation

__all__ = [
    "CIR",
    "OU",
    "AmsterMogni",
    "Baustian",
    "Bond",
    "BondTotalReturnSwap",
    "BurgardKjaer",
    "Call",
    "CallSpread",
    "Claim",
    "Contract",
    "ConvergenceError",
    "CreditDefaultSwap",
    "DefaultableStock",
    "Delayed",
    "Digital",
    "EquityTotalReturnSwap",
    "ExplicitEuler",
    "FiniteDifference",
    "FixedPoint",
    "Forward",
    "HeatKernel",
    "ImplicitEuler",
    "KimLeung",
    "LocalIntensity",
    "MethodOfLines",
    "MonteCarlo",
    "OneWay",
    "Party",
    "Put",
    "RegressionMonteCarlo",
    "SecondFactor",
    "Straddle",
    "Tao",
    "TwoWay",
    "Valuation",
    "bid_ask",
    "exposure",
    "fair_strike",
    "hedge_ratios",
    "margin_adjustments",
    "price",
    "sensitivity",
    "simulate_hedge",
    "sweep",
]
