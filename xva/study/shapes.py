"""`words.looks` with a plain True or False."""

import pandas as pd

from xva.study.words import WORDS, looks

STRAIGHT = WORDS["linear"].threshold


def shape(curves: pd.Series | pd.DataFrame, *expected: str) -> tuple[bool, str]:
    judgement, evidence = looks(curves, *expected)
    return judgement.holds, evidence
