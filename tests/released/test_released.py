"""What version 0.1.0 (commit ce69e3e) offered and answered. The stored files come from that commit."""

import json

import numpy as np
import pytest
from released import figures, interface
from support import REFERENCE

INTERFACE = json.loads((REFERENCE / "released_interface.json").read_text())
# Halving a non-detect gave wrong results. Its stand-in is still half the limit, but the bounds now count.
CORRECTED_DEFAULTS = {("non_detects", "'half'"): "'censored'"}
FIGURES = json.loads((REFERENCE / "released_figures.json").read_text())


def test_every_released_name_and_flag_remains():
    assert sorted(INTERFACE.keys() - interface.names().keys() - interface.flags().keys()) == []


def test_every_released_call_still_binds():
    for name, now in interface.names().items():
        then = [
            [key, kind, CORRECTED_DEFAULTS.get((key, default), default)]
            for key, kind, default in INTERFACE.get(name, now)
        ]
        positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, name
        assert [each for each in then if each not in now] == [], name
        assert [each for each in now if each not in then and each[2] is None] == [], name


def test_every_released_flag_takes_the_same_words_and_no_new_one_is_required():
    commands = {flag.split()[0] for flag in INTERFACE}
    for flag, now in interface.flags().items():
        if flag.split()[0] in commands:
            assert now == INTERFACE[flag] if flag in INTERFACE else not now[2], flag


@pytest.mark.parametrize("name", FIGURES)
def test_the_released_figures_hold(name):
    expected, tolerance = np.array(FIGURES[name]), figures.CASES[name][1]
    np.testing.assert_allclose(figures.figures(name), expected, rtol=0, atol=tolerance * abs(expected).max())
