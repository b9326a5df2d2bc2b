import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geokrige.report.text.probabilities import between, percent, rough_percent, rough_range

chances = st.floats(0, 1) | st.floats(0, 1e-2) | st.floats(0.98, 1)


@pytest.mark.parametrize(
    ("probability", "interval", "words"),
    [
        (0.63712, (0.60, 0.67), "64%"),
        (0.63712, (0.637, 0.6372), "64%"),
        (0.63712, (0.5, 0.77), "60%"),
        (0.0726, (0.0721, 0.0731), "7.3%"),
        (0.0726, (0.05, 0.09), "7%"),
        (3.02e-4, (2.98e-4, 3.06e-4), "1 in 3,300"),
        (3.02e-4, (2e-4, 4e-4), "1 in 3,000"),
        (1e-12, (0.9e-12, 1.1e-12), "under 1 in a million"),
        (0.99957, (0.9993, 0.9998), "over 99.9%"),
        (0.996, (0.985, 1.0), "99%"),
        (0.96, (0.8, 1.0), "96%"),
        (1.0, (0.9857, 1.0), "over 98%"),
        (0.0, (0.0, 0.0143), "under 1.5%"),
    ],
)
def test_digits_follow_the_interval(probability, interval, words):
    assert percent(probability, interval) == words


def test_an_interval_is_rounded_outward():
    assert between(0.479, 0.531) == "47% to 54%"
    assert between(2.04e-4, 4.9e-4) == "1 in 5,000 to 1 in 2,000"


@given(st.tuples(chances, chances, chances).map(sorted))
def test_nothing_is_ever_called_impossible_or_certain(numbers):
    low, middle, high = numbers
    for words in (
        percent(middle, (low, high)),
        rough_percent(middle),
        between(low, high),
        rough_range(low, high),
    ):
        assert not re.search(r"(?<![\d.])(0|100)(\.0+)?%|e-|nan|(under|over) (under|over)", words)
