"""Surfaces that keep their order, regions within them, and sections."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from support import outside_file
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app
from geokrige.decisions.region import Region

pytestmark = pytest.mark.xdist_group("strata")
MODEL = gk.Model(gk.Exponential(variance=4, length=(60, 60, 2)))


def log_of(*holes):
    rows = [
        {"hole": f"H{number}", "x": 10.0 * number, "y": number % 2, "from": top, "to": base, "stratum": name}
        for number, hole in enumerate(holes)
        for top, (base, name) in zip([0, *(each[0] for each in hole)], hole, strict=False)
    ]
    return pd.DataFrame(rows)


def test_contacts_are_what_each_hole_proves():
    logs = gk.read_strata(
        log_of(
            [(1, "Soil"), (3, "Clay"), (9, "Rock")],
            [(2, "Soil"), (6, "Rock")],
            [(4, "Clay")],
            [(1, "Soil"), (2, ""), (5, "Rock")],
        )
    )
    assert logs.strata == ("Soil", "Clay", "Rock")
    assert logs.contacts.tolist() == [
        [0, 1, 1, 3, 3, 9], [0, 2, 2, 2, 2, 6], [0, 0, 0, 4, 4, 4], [0, 1, 2, 2, 2, 5],
    ]  # fmt: skip
    assert logs.is_open.sum(axis=1).tolist() == [1, 1, 3, 1]


def test_a_lens_counts_with_the_stratum_around_it_and_is_named():
    usual = [(1, "Soil"), (3, "Clay"), (9, "Rock")]
    with pytest.warns(gk.GeokrigeWarning, match="1 hole \\('H2'\\) a stratum is parted"):
        logs = gk.read_strata(log_of(usual, usual, [(3, "Clay"), (3.2, "Soil"), (5, "Clay"), (8, "Rock")]))
    assert logs.contacts[2].tolist() == [0, 0, 0, 5, 5, 8]


def test_a_stratum_that_is_not_modelled_still_proves_another_absent():
    logs = gk.read_strata(log_of([(1, "Soil"), (3, "Clay"), (9, "Rock")], [(2, "Soil"), (6, "Rock")]), "clay")
    assert logs.contacts.tolist() == [[1, 3], [2, 2]] and not logs.is_open.any()


@pytest.mark.parametrize(
    ("names", "message"),
    [(["Clay", "clay"], "match the same intervals"), (["Peat"], "No interval"), ([], "From 1")],
)
def test_names_that_cannot_be_modelled(names, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_strata(log_of([(1, "Soil"), (3, "Clay")]), names)


def test_too_few_holes_are_refused_by_stratum():
    logs = gk.read_strata(log_of([(1, "Soil"), (3, "Clay")], [(2, "Soil"), (3, "Clay")]))
    with pytest.raises(gk.GeokrigeError, match="thickness of Soil shows in only 2 holes"):
        gk.fit_strata(logs)


def test_surfaces_keep_their_order_under_the_ground(strata):
    found = strata.simulate(gk.Grid(np.arange(-50, 451, 25), [-30, 10, 50]), size=60, seed=1)
    top, base = found["top"].values, found["base"].values
    assert (top[:, 0] >= 0).all() and (base >= top).all() and (top[:, 1:] >= base[:, :-1]).all()
    assert_allclose(found["thickness"][:, :2], (base - top)[:, :2], atol=1e-12)
    assert np.isposinf(base[:, 2]).all() and base[:, 0].std(axis=0).max() > 0.3
    assert (found["thickness"].sel(stratum="Fill") == 0).any()


def test_every_simulation_agrees_with_every_interval(road, strata):
    found = strata.simulate(road[["x", "y"]].to_numpy(), size=40, seed=2)
    own = found.sel(stratum=xr.DataArray(road["stratum"].to_numpy(), dims="point"))
    is_last = ~road["hole"].duplicated(keep="last").to_numpy()
    assert_allclose(own["top"], np.tile(road["from"], (40, 1)), atol=1e-8)
    assert_allclose(own["base"][:, ~is_last], np.tile(road["to"][~is_last], (40, 1)), atol=1e-8)
    assert (own["base"].values[:, is_last] >= road["to"][is_last].to_numpy() - 1e-8).all()
    assert_allclose(found["ground"], road["ground"])


def test_a_region_lies_in_its_stratum_and_names_it(road, strata):
    first = road[road["hole"] == "H2"].set_index("stratum")
    x, ground = first["x"].iloc[0], first["ground"].iloc[0]
    grid = gk.Grid([x, x + 30], [0, 30], np.arange(15.03, 40, 0.25))
    depths, clay = ground - grid.z, strata.region(grid, "clay")
    assert_array_equal(clay.mask[:, 0, 0], (depths >= first["from"]["Clay"]) & (depths < first["to"]["Clay"]))
    assert list(dict.fromkeys(strata.region(grid).covariates["stratum"][::-1, 0, 0])) == ["", *strata.names]
    with pytest.raises(gk.GeokrigeError, match="one of 'Fill', 'Clay', 'Rock'"):
        strata.region(grid, "Peat")


def test_each_stratum_gets_its_own_mean(road, strata, tests_table):
    samples = gk.read_samples(tests_table, value="N", depth="depth", covariates=["stratum"], strata=road)
    grid = strata.region(gk.Grid.around(samples, (40, 20, 1)))
    found = gk.krige(gk.Model(MODEL.kernel, mean=["stratum"]), samples, grid)["estimate"].values
    for name, level in {"Fill": 5, "Clay": 15, "Rock": 40}.items():
        assert_allclose(found[grid.covariates["stratum"] == name], level)


def test_the_default_region_of_a_stratums_tests_is_that_stratum(road, tests_table):
    clay = gk.read_samples(
        tests_table, value="N", depth="depth", stratum="Clay", strata=road, coord_units="m"
    )
    region = Region.of(clay)
    logged = road[(road["stratum"] == "Clay") & road["hole"].duplicated(keep="last")]
    assert region.holds.all()
    assert region.size / region.grid.boundary.area == pytest.approx(
        (logged["to"] - logged["from"]).mean(), rel=0.2
    )


def test_a_section_is_kriging_along_a_bent_line(tests_table):
    samples = gk.read_samples(tests_table, value="N", depth="depth")
    found = gk.krige_section(MODEL, samples, [(0, 0), (300, 0), (300, 40)], threshold=10, below=True, width=5)
    assert float(found["chainage"][-1]) == 340 and found["hole"].values.tolist()[:2] == ["H0", "H2"]
    assert_allclose(found["hole_chainage"][:2], [0, 400 / 15 * 2])
    depths = found["ground"] - found["z"]
    assert not found["estimate"].where((depths < 0) | (depths > 16)).count()
    assert found["estimate"].where((depths >= 0) & (depths < 11), 0).notnull().all()
    node = found.isel(z=50, chainage=190)
    place = [300, float(node["chainage"]) - 300, float(node["z"])]
    direct = gk.krige(MODEL, samples, [place], thresholds=10)
    assert float(node["estimate"]) == pytest.approx(direct["estimate"].item())
    assert float(node["probability"]) == pytest.approx(1 - direct["probability"].item())


def test_a_section_through_named_holes_meets_their_logs(road, strata):
    found = strata.section(["H2", "H6"])
    for hole, end in (("H2", 0), ("H6", -1)):
        row = road[(road["hole"] == hole) & (road["stratum"] == "Rock")].iloc[0]
        assert_allclose(
            found["top_level"].sel(stratum="Rock")[:, end], row["ground"] - row["from"], atol=1e-6
        )
    assert (found["top_level"].diff("level") >= 0).all()
    ax = gk.plot.section(found)
    ax.figure.draw_without_rendering()
    assert {"Fill", "Clay", "Rock"} <= {text.get_text() for text in ax.get_legend().texts}
    assert [text.get_text() for text in ax.texts] == found["hole"].values.tolist()
    plt.close("all")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (["H1", "H99"], "No hole is called 'H99'"),
        ([(0, 0)], "needs one line"),
        ([(0, 9e4), (5, 9e4)], "far from"),
    ],
)
def test_lines_that_are_refused(strata, line, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        strata.section(line)


def test_the_command_takes_a_line_from_a_file(tests_table, tmp_path):
    tests_table.to_csv(tmp_path / "n.csv", index=False)
    gk.save_model(MODEL, tmp_path / "m.json")
    (tmp_path / "line.csv").write_text("x,y\n0,0\n120,0\n120,30\n")
    words = f"section {tmp_path}/n.csv --value N --depth depth --model {tmp_path}/m.json --json --line "
    words += f"{tmp_path}/line.csv --plot {tmp_path}/s.png -o {tmp_path}/s.nc"
    found = json.loads(CliRunner().invoke(app, words.split()).stdout)
    assert shapely.from_wkt(found["line"]).length == found["length"] == 150
    with xr.open_dataset(tmp_path / "s.nc") as stored:
        assert set(stored["estimate"].dims) == {"z", "chainage"} and (tmp_path / "s.png").exists()


def test_a_thickness_gives_a_volume(road):
    with pytest.warns(gk.GeokrigeWarning, match="went deep enough"):
        clay = gk.read_samples(road, value="thickness", stratum="Clay", coord_units="m")
    model = gk.Model(gk.Exponential(variance=0.04, length=40), transform="log")
    found = gk.assess_areas(model, clay, gk.Grid.around(clay, 10), [shapely.box(100, 0, 200, 20)], seed=1)
    for end in ("lower", "upper"):
        assert found[f"volume_{end}"].item() == pytest.approx(2000 * found[end].item())
    assert found["volume"].attrs["units"] == "m³" and 4000 < found["volume"].item() < 8000


def test_a_level_stays_under_the_ground_in_every_verb(road):
    rock = gk.read_samples(road, value="top_level", stratum="Clay")
    model, places = (
        gk.Model(gk.Exponential(variance=25, length=10)),
        np.c_[np.arange(13, 400, 40), np.full(10, 10)],
    )
    ground = rock.ground(places)
    fields = gk.simulate(model, rock, places, size=4000, seed=1).values
    assert (fields <= ground).all() and (fields == ground).mean() > 0.1
    maps = gk.krige(model, rock, places, thresholds=ground.max() + 0.1)
    assert (np.abs(maps["estimate"] - fields.mean(axis=0)) < 4.5 * fields.std(axis=0) / 4000**0.5).all()
    assert not maps["probability"].any()


def test_a_prediction_beyond_a_bound_is_no_error():
    values = np.array([10.0, 11, 2, 9, 10])
    samples = gk.Samples(range(5), values, upper=[10, 11, inf, 9, 10])
    found = gk.cross_validate(gk.Model(gk.Exponential(length=3)), samples).residuals
    assert found["estimate"][2] > 9 and found["residual"][2] == 0


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
@pytest.mark.parametrize(("value", "stratum"), [("thickness", "Made Ground"), ("ISPT_NVAL", "Made Ground")])
def test_the_motorway(value, stratum):
    samples = gk.read_samples(outside_file("boreholes/m621_widening.ags"), value=value, stratum=stratum)
    models, region = gk.fit_ensemble(samples, seed=1), Region.of(samples)
    check = gk.cross_validate(models, samples, holes=True)
    assert check.passed and (np.abs(check.residuals["z_score"]) < 1.645).mean() >= 0.8
    assert region.is_tight and region.grid.boundary.area < 0.5 * region.grid.boundary.convex_hull.area
    fields = gk.simulate(models, samples, samples, size=40, seed=1).values
    is_alone = ~np.char.startswith(samples.holes, "DS04")  # four logs that differ, at one place
    assert ((fields >= samples.lower - 1e-6) & (fields <= samples.upper + 1e-6))[:, is_alone].all()
    if samples.dimension == 3:
        assert (region.grid.points[:, 2] <= samples.ground(region.grid.points) + 1e-6).all()


def test_tests_from_unlike_strata_are_said_to_be_pooled(road, tests_table, tmp_path):
    with pd.ExcelWriter(tmp_path / "site.xlsx") as book:
        tests_table.to_excel(book, sheet_name="Tests", index=False)
        road.to_excel(book, sheet_name="Log", index=False)
    notes = gk.read_samples(tmp_path / "site.xlsx", value="N", depth="depth").notes
    assert any(note.startswith("Results in Rock tend to be much higher than those in Fill") for note in notes)


def test_a_place_and_a_level_on_a_holes_first_row_serve_all_its_rows(road):
    merged = road.copy()
    merged.loc[road["hole"].duplicated(), ["x", "y", "ground"]] = np.nan
    ours, whole = gk.read_strata(merged), gk.read_strata(road)
    assert_array_equal(np.c_[ours.collars, ours.contacts], np.c_[whole.collars, whole.contacts])
    merged.loc[1, "hole"] = ""
    with pytest.raises(gk.GeokrigeError, match="names no hole"):
        gk.read_strata(merged)


def test_unlogged_ground_proves_nothing_absent(road):
    deep = road.drop(road.index[(road["hole"] == "H2") & (road["stratum"] == "Fill")])
    with pytest.warns(gk.GeokrigeWarning, match=r"hides a contact in 1 hole \('H2'\)"):
        logs, fill = gk.read_strata(deep), gk.read_samples(deep, value="thickness", stratum="Fill")
    assert "H2" not in logs.holes and "H2" not in fill.holes and len(fill) == len(logs.holes) == 15
    assert "H2" in gk.read_samples(deep, value="top", stratum="Rock").holes


def test_levels_in_only_one_table_are_never_mixed_with_the_others_depths(road, strata, tests_table):
    unlevelled = tests_table.drop(columns="ground")
    clay = gk.read_samples(unlevelled, value="N", depth="depth", stratum="Clay", strata=road)
    assert clay._logs.shows_in(0, clay.coords).all()
    with pytest.raises(gk.GeokrigeError, match="same levels in both"):
        gk.krige_section(MODEL, gk.read_samples(unlevelled, value="N", depth="depth"), strata=strata)
    with pytest.raises(gk.GeokrigeError, match="levels cannot be compared"):
        strata.region(gk.Grid([0, 9], [0, 9], [0, 9], crs="EPSG:2229"))


def test_words_are_holes_before_they_are_coordinates(tests_table):
    samples = gk.read_samples(tests_table.assign(hole=tests_table["hole"].str[1:]), value="N", depth="depth")
    lines = ["0", "2", "4", "6"], ["0", "0", "99", "0"]
    assert [float(gk.krige_section(MODEL, samples, line)["chainage"][-1]) for line in lines] == pytest.approx(
        [160, 99]
    )
