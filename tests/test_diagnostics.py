import ast
import json
import pickle
import re
from collections import Counter

import numpy as np
import pytest
from support import ROOT

import geokrige as gk
from geokrige.report.text.diagnostics import PLAIN_WORDS
from geokrige.runtime.diagnostics import major, minor, recording, warn

SOURCE = "\n".join(file.read_text(encoding="utf-8") for file in sorted((ROOT / "geokrige").rglob("*.py")))
EXACT = gk.Model(gk.Exponential(length=3))
TWICE = gk.Samples([0, 0, 1, 2, 4, 7, 8, 11], [1, 2, 3, 1, 0, 2, 2.5, 1])
GRID = gk.Grid(np.arange(12.0))
VERBS = {
    "krige": lambda: gk.krige(EXACT, TWICE, GRID),
    "simulate": lambda: gk.simulate(EXACT, TWICE, GRID),
    "cross_validate": lambda: gk.cross_validate(EXACT, TWICE),
    "estimate_exceedance": lambda: gk.estimate_exceedance(EXACT, TWICE, GRID, 4, seed=1),
    "exceedance_curve": lambda: gk.exceedance_curve(EXACT, TWICE, GRID, size=5),
    "excursion_zones": lambda: gk.excursion_zones(EXACT, TWICE, GRID, 2),
    "refine_exceedance": lambda: gk.refine_exceedance(EXACT, TWICE, GRID, 4, factors=[1, 2], seed=1),
    "suggest_boreholes": lambda: gk.suggest_boreholes(EXACT, TWICE, GRID, 2, count=1),
    "fit": lambda: gk.fit(TWICE, "exponential", noise=0),
    "sample_posterior": lambda: gk.sample_posterior(EXACT, TWICE, fixed="noise", draws=20, seed=1),
}


@pytest.mark.parametrize("verb", VERBS)
def test_a_result_carries_what_its_verb_warned_of(verb):
    with pytest.warns(gk.GeokrigeWarning) as caught:
        result = VERBS[verb]()
    warned = sorted((each.code, each.severity, each) for each in (one.message.args[0] for one in caught))
    if hasattr(result, "attrs"):
        carried = [
            (each["code"], each["severity"], each["text"]) for each in json.loads(result.attrs["diagnostics"])
        ]
    else:
        carried = [(each.code, each.severity, each) for each in result.cautions]
    assert sorted(carried) == warned
    assert ("duplicates", "minor") in [each[:2] for each in warned]


def test_a_caution_survives_a_file_and_reaches_a_report_through_its_grid(tmp_path):
    with pytest.warns(gk.GeokrigeWarning):
        gk.write_grid(
            gk.krige(EXACT, TWICE, GRID)["estimate"].assign_attrs(VERBS["krige"]().attrs), tmp_path / "a.nc"
        )
        grid = gk.Grid.like(gk.read_grid(tmp_path / "a.nc"))
        found = gk.write_report(TWICE[1:], 4, tmp_path / "a.html", model=EXACT, grid=grid, seed=1)
    assert "duplicates" in [each["code"] for each in found["diagnostics"]]


def test_a_diagnostic_is_a_string_that_pickles_whole():
    again = pickle.loads(pickle.dumps(gk.GeokrigeWarning(major("code", "Text.", rows=3)))).args[0]
    assert (again, again.code, again.severity, again.data) == ("Text.", "code", "major", {"rows": 3})


def test_a_held_code_goes_no_further_and_others_do():
    with pytest.warns(gk.GeokrigeWarning) as caught, recording() as outer, recording(hold=["a"]) as inner:
        warn(minor("a", "First."), minor("b", "Second."))
    assert (inner, outer, [str(each.message) for each in caught]) == (
        ["First.", "Second."],
        ["Second."],
        ["Second."],
    )


def test_rewording_the_fits_caution_leaves_the_answer_as_it_was(monkeypatch, tmp_path):
    monkeypatch.setattr(
        "geokrige.inference.selection.cautions.no_structure", lambda *_: major("no_structure", "Reworded.")
    )
    samples = gk.Samples(np.arange(40.0), np.random.default_rng(1).normal(size=40))
    with pytest.warns(gk.GeokrigeWarning):
        found = gk.write_report(samples, 2.6, tmp_path / "a.html", spacing=0.5, mixture_size=4, seed=1)
    assert "no pattern" in found["exceedance"][0]["answer"]
    assert found["cautions"][0].startswith("The samples show no spatial pattern")


def test_the_page_words_only_codes_that_exist():
    raised = set(re.findall(r'(?:major|minor)\(\s*"(\w+)"', SOURCE))
    raised |= set(re.findall(r'"(\w+)", "(?:major|minor)"', SOURCE))
    assert PLAIN_WORDS.keys() <= raised


def test_each_class_name_has_one_meaning():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in (ROOT / "geokrige").rglob("*.py"))
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
