"""What a paper says of a curve in words, made checkable."""

import numpy as np
import pandas as pd

STRAIGHT = 0.02  # "linear": within this share of its range of the best straight line


def _words(curve: pd.Series) -> tuple[list[str], float]:
    x, y = curve.index.to_numpy(float), curve.to_numpy(float)
    slopes = np.diff(y) / np.diff(x)
    tests = {
        "rising": slopes > 0,
        "falling": slopes < 0,
        "convex": np.diff(slopes) > 0,
        "concave": np.diff(slopes) < 0,
    }
    off = np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max() / (np.ptp(y) or 1)
    words = [word for word, signs in tests.items() if signs.size and signs.all()]
    return words + ["linear"] * bool(off < STRAIGHT), off


def shape(curves: pd.Series | pd.DataFrame, *expected: str) -> tuple[bool, str]:
    """Whether every curve is rising, falling, convex, concave or linear as expected, and
    evidence."""
    frame = pd.DataFrame(curves)
    found = [_words(frame[column]) for column in frame]
    holds = all(word in words for words, _ in found for word in expected)
    asked = [{"rising", "falling"}, {"convex", "concave"}]
    parts = []
    for pair in (pair for pair in asked if pair & set(expected)):
        seen = [next(iter(pair & set(words)), "of both signs") for words, _ in found]
        if len(set(seen)) == 1:
            parts.append(seen[0] if seen[0] in pair else "neither " + " nor ".join(sorted(pair)))
        else:
            word = next(iter(pair & set(expected)))
            parts.append(f"{word} at {seen.count(word)} of {len(seen)} spots")
    if set(expected) - asked[0]:
        most = "at most " if len(found) > 1 else ""
        parts.append(f"{most}{max(off for _, off in found):.1%} off a straight line")
    if len(found) == 1:
        parts.append(f"from {frame.iloc[0, 0]:z.4f} to {frame.iloc[-1, 0]:z.4f}")
    return holds, ", ".join(parts)
