import numpy as np
import pandas as pd
import pytest

from xva.study.shapes import shape
from xva.study.words import Moneyness, close, looks, mild, much_more, negligible, of_order, sharp

X = np.linspace(0, 1, 11)


@pytest.mark.parametrize(
    ("change", "holds", "reversed_by"),
    [(0.9, True, []), (1.5, True, [0.5]), (3, False, [2]), (4.1, False, [])],
)
def test_a_judgement_knows_which_threshold_reverses_it(change, holds, reversed_by):
    judgement = negligible(change, 100)
    assert judgement.holds == holds
    assert [scale for _, scale in judgement.reversed_by] == reversed_by


def test_each_word_has_its_own_threshold_and_direction():
    assert [mild(x, 100).holds for x in (9, 11)] == [True, False]
    assert [sharp(x, 100).holds for x in (-26, 24)] == [True, False]
    assert [close(x, 100).holds for x in (91, 111)] == [True, False]
    assert [much_more(x, 1).holds for x in (2.1, 1.9)] == [True, False]
    assert [of_order(x, 2).holds for x in (1.9, 1.7)] == [True, False]


def test_thresholds_are_varied_one_word_at_a_time():
    # Doubling both would mend the first and spoil the second, and so hide the borderline.
    both = negligible(3, 100) & sharp(30, 100)
    assert not both.holds and both.reversed_by == {("negligible", 2)}
    assert (np.False_ & negligible(3, 100)).reversed_by == set()
    assert (np.False_ | ~negligible(3, 100)).reversed_by == {("negligible", 2)}


def test_and_cannot_lose_a_threshold_unnoticed():
    with pytest.raises(TypeError, match="Combine"):
        assert mild(1, 100) and True


@pytest.mark.parametrize("values", [[], [1, np.nan]])
def test_nothing_is_no_evidence(values):
    with pytest.raises(ValueError, match="finite"):
        negligible(values, 1)


def test_shapes():
    assert looks(pd.Series(X**2, X), "rising", "convex")[0].holds
    assert looks(pd.Series(X**2, X).iloc[::-1], "rising", "convex")[0].holds
    assert not looks(pd.Series(X**2, X), "linear")[0].holds
    assert not looks(pd.DataFrame({"a": X, "b": -X}, X), "rising")[0].holds
    assert shape(pd.Series(-X, X), "falling", "linear")[0] is True
    with pytest.raises(ValueError, match="Did you mean 'rising'"):
        looks(pd.Series(X, X), "risng")


def test_noise_neither_makes_nor_breaks_a_direction():
    assert looks(pd.Series([0, -1e-9, 1]), "rising", noise=1e-6)[0].holds
    assert not looks(pd.Series([0, 1e-9, 2e-9]), "rising", noise=1e-6)[0].holds


def test_a_range_is_tested_on_all_of_it():
    spots, money = np.arange(50.0, 201), Moneyness(100, 0.2)

    def above(crossing, region="above"):
        return money.everywhere(region, pd.Series(spots - crossing, spots), lambda v: v.min() > 0)

    assert above(100).holds and not above(100).reversed_by
    assert above(108).holds and above(108).reversed_by == {("near the strike", 0.5)}
    assert not above(140).holds
    assert above(140, "deep above").holds
    with pytest.raises(ValueError, match="nothing would be tested"):
        money.rows("deep below", pd.Series([1.0, 2.0], [120, 130]))
