"""The variogram explorer in headless Chromium, used through its controls and compared with the library."""

import json
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from support import DATA, outside_file
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app
from geokrige.report.explorer import content

ZINC = (DATA / "meuse.csv", "--value", "zinc")
WIDE = {"width": 1400, "height": 900}


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def written(folder, *options):
    result = run("variogram", *options, "-o", folder / "explore.html")
    assert result.exit_code == 0, result.output
    return folder / "explore.html"


def table(folder, **columns):
    pd.DataFrame(columns).to_csv(folder / "site.csv", index=False)
    return folder / "site.csv"


class Explorer:
    """The page, by what a user sees on it."""

    def __init__(self, page):
        self.page = page

    def settled(self):
        self.page.wait_for_selector('main[aria-busy="false"]')
        return self.page

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).dispatch_event("click")

    def enter(self, within, entries):
        group = self.page.get_by_role("group", name=within, exact=True)
        for label, value in entries.items():
            field = group.get_by_label(re.compile(rf"^{label}( \(.*\))?$"))
            field.fill(str(value))

    def structure(self, number, family, entries, anisotropic=False):
        group = self.page.get_by_role("group", name=f"Structure {number}")
        group.get_by_label("Family").select_option(family)
        if anisotropic:
            group.get_by_label("Anisotropic").check()
        self.enter(f"Structure {number}", entries)

    def bins(self):
        """Rows of the last edge, pairs, distance, γ and the model."""
        script = "rows => rows.map(row => [...row.cells].map(cell => Number(cell.firstChild?.value ?? NaN)))"
        return np.array(self.settled().locator("#bins .lag").evaluate_all(script))

    def attribute(self, selector, name):
        return self.settled().locator(selector).evaluate_all(f"all => all.map(e => e.getAttribute('{name}'))")

    def joined(self):
        return {tuple(map(int, rows.split())) for rows in self.attribute("#plan .pair", "data-rows")}

    def axis(self, chart, name):
        """From values to the window's pixels, by the ticks that a reader sees."""
        script = """ticks => ticks.map(tick => [
            Number(tick.textContent.replaceAll(',', '')), tick.firstChild.getBoundingClientRect()])"""
        ticks = self.settled().locator(f"#{chart} .{name} .tick").evaluate_all(script)
        return np.poly1d(np.polyfit([value for value, _ in ticks], [box[name] for _, box in ticks], 1))

    def centres(self, selector):
        boxes = (
            self.settled().locator(selector).evaluate_all("all => all.map(e => e.getBoundingClientRect())")
        )
        return np.array([[box["x"] + box["width"] / 2, box["y"] + box["height"] / 2] for box in boxes])

    def saved(self, folder):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Save the model").click()
        download.value.save_as(folder / "saved.json")
        return gk.load_model(folder / "saved.json")


@pytest.fixture
def explore(browser, opened):
    @contextmanager
    def use(path, viewport=WIDE):
        with opened(browser, path, viewport=viewport) as page:
            explorer = Explorer(page)
            explorer.settled()
            yield explorer

    return use


@pytest.fixture(scope="module")
def zinc():
    return gk.read_samples(ZINC[0], value="zinc")


@pytest.fixture(scope="module")
def zinc_page(browser, tmp_path_factory):
    return written(tmp_path_factory.mktemp("zinc"), *ZINC, "--transform", "log")


def assert_bins(explorer, samples, **options):
    shown, expected = explorer.bins(), gk.empirical_variogram(samples, **options)
    np.testing.assert_array_equal(shown[:, 1], expected["pairs"].values.ravel())
    np.testing.assert_allclose(shown[:, 2], expected["distance"].values.ravel(), rtol=1e-10)
    np.testing.assert_allclose(shown[:, 3], expected["gamma"].values.ravel(), rtol=1e-10)


def assert_curve(explorer, model, ways):
    """The table's model against the library's covariance, along one unit vector for each direction."""
    for rows, way in zip(np.split(explorer.bins(), len(ways)), np.array(ways), strict=True):
        rows = rows[rows[:, 1] > 0]
        covariance = model.kernel(np.vstack([0 * way, rows[:, 2:3] * way]))
        expected = model.noise + (covariance[0, 0] + covariance.diagonal()[1:]) / 2 - covariance[0, 1:]
        assert len(rows) > 2
        np.testing.assert_allclose(rows[:, 4], expected, rtol=1e-6)


def assert_map(explorer, samples, **options):
    expected = gk.variogram_map(samples, **options)["gamma"].values
    shown = np.array(explorer.attribute("#map [data-gamma]", "data-gamma"), dtype=float)
    np.testing.assert_allclose(shown, expected[np.isfinite(expected)], rtol=1e-10)


def unit_vector(azimuth, dip=0):
    azimuth, dip = np.radians([azimuth, dip])
    return np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)])


def test_each_control_of_the_pairs_gives_the_librarys_bins(explore, zinc_page, zinc):
    with explore(zinc_page) as explorer:
        page = explorer.page
        assert_bins(explorer, zinc, transform="log")
        page.get_by_label("Number of lags, slider").fill("9")
        explorer.enter("Lags", {"Largest lag": 1200})
        options = {"bins": 9, "max_lag": 1200}
        for transform in (None, "boxcox", "normal_score", "log"):
            page.select_option("#transform", transform or "none")
            assert_bins(explorer, zinc, transform=transform, **options)
        explorer.press("Add a direction")
        explorer.press("Add a direction")
        explorer.enter("Direction 1", {"Azimuth": 35})
        explorer.enter("Directions", {"Tolerance": 30, "Bandwidth": 250})
        explorer.enter("Lags", {"Edges": "10, 20, 150, 400, 900"})  # the first bin is empty
        options = {"edges": [10, 20, 150, 400, 900], "azimuth": [35, 90], "tolerance": 30, "bandwidth": 250}
        for estimator in ("dowd", "matheron", "cressie"):
            page.select_option("#estimator", estimator)
            assert_bins(explorer, zinc, transform="log", estimator=estimator, **options)
        assert_map(explorer, zinc, transform="log", estimator="cressie")


def test_the_marks_stand_where_the_axes_say(explore, zinc_page, zinc):
    bins, cells = gk.empirical_variogram(zinc, transform="log"), gk.variogram_map(zinc, transform="log")
    cells = cells.to_dataframe().dropna().reset_index()
    with explore(zinc_page) as explorer:
        for chart, marks, x, y in (
            ("variogram", ".bin", bins["distance"], bins["gamma"]),
            ("map", "[data-gamma]", cells["dx"], cells["dy"]),
        ):
            expected = np.column_stack([explorer.axis(chart, "x")(x), explorer.axis(chart, "y")(y)])
            np.testing.assert_allclose(explorer.centres(f"#{chart} {marks}"), expected, atol=1)
        curve = np.array(re.findall(r"([\d.]+),([\d.]+)", explorer.attribute(".curve", "d")[0]), dtype=float)
        corner = explorer.page.locator("#variogram").bounding_box()
        across, down = (curve + np.array([corner["x"], corner["y"]])).T
        rows = explorer.bins()
        drawn = np.interp(explorer.axis("variogram", "x")(rows[:, 2]), across, down)
        np.testing.assert_allclose(drawn, explorer.axis("variogram", "y")(rows[:, 4]), atol=1)


def test_a_nested_anisotropic_model_is_saved_as_drawn_and_the_command_takes_it(explore, zinc_page, tmp_path):
    with explore(zinc_page) as explorer:
        explorer.press("Add a direction")
        explorer.press("Add a direction")
        explorer.press("Add a structure")
        first = {"Partial sill": 0.4, "Length 1": 1400, "Length 2": 600, "Azimuth": 35}
        explorer.structure(1, "spherical", first, anisotropic=True)
        explorer.structure(2, "matern", {"Partial sill": 0.1, "Order ν": 0.8, "Length": 100})
        explorer.enter("At zero distance", {"Nugget": 0.03, "Noise": 0.02})
        explorer.page.get_by_label("Length, slider").press("PageUp")
        length = float(explorer.page.get_by_label("Length", exact=True).input_value())
        model = explorer.saved(tmp_path)
        assert length > 100
        assert model == gk.Model(
            gk.Spherical(variance=0.4, length=(1400, 600), azimuth=35)
            + gk.Nugget(variance=0.03)
            + gk.Matern(variance=0.1, nu=0.8, length=length),
            noise=0.02,
            transform="log",
        )
        assert_curve(explorer, model, [[0, 1], [1, 0]])
        reach = gk.Matern(nu=0.8, length=length).practical_range
        assert f"Practical range {reach:.4g}," in explorer.page.locator(".range").last.inner_text()
    result = run(
        "krige", *ZINC, "--model", tmp_path / "saved.json", "--spacing", 400, "-o", tmp_path / "z.nc"
    )
    assert result.exit_code == 0, result.output
    with explore(written(tmp_path, *ZINC, "--model", tmp_path / "saved.json")) as explorer:
        assert explorer.saved(tmp_path) == model


def test_each_transform_keeps_its_own_model(explore, zinc_page, zinc, tmp_path):
    with explore(zinc_page) as explorer:
        explorer.enter("At zero distance", {"Noise": 0.125})
        explorer.page.select_option("#transform", "normal_score")
        assert explorer.saved(tmp_path) == gk.fit_variogram(
            gk.empirical_variogram(zinc, transform="normal_score")
        )
        explorer.page.select_option("#transform", "log")
        model = explorer.saved(tmp_path)
        assert (model.noise, model.transform.name) == (0.125, "log")


def test_a_bad_entry_is_named_and_stops_the_save(explore, zinc_page):
    with explore(zinc_page) as explorer:
        before = explorer.bins()
        explorer.enter("Lags", {"Edges": "0, 300, 200"})
        explorer.enter("Structure 1", {"Length": -5})
        np.testing.assert_array_equal(explorer.bins(), before)
        assert "rising distances" in explorer.page.inner_text("#lags")
        explorer.press("Save the model")
        assert explorer.page.inner_text("#saved").startswith("Not saved: “Length” is not valid")


def test_a_model_that_is_all_noise_is_not_saved_until_that_is_a_nugget(explore, zinc_page, tmp_path):
    with explore(zinc_page) as explorer:
        assert explorer.page.locator("#noise-caution").is_hidden()
        explorer.enter("At zero distance", {"Noise": 0.5})
        explorer.press("Remove structure 1")
        explorer.press("Save the model")
        assert "Noise is 100% of the sill" in explorer.page.inner_text("#noise-caution")
        assert explorer.page.inner_text("#saved").startswith("Not saved: the ground has no variance")
        explorer.press("Move the noise to the nugget")
        assert explorer.saved(tmp_path) == gk.Model(gk.Nugget(variance=0.5), transform="log")


def test_the_clouds_pairs_light_up_on_the_plan(explore, zinc_page, zinc):
    cloud = gk.variogram_cloud(zinc, transform="log", max_lag=1600).to_dataframe()
    place = dict(zip(zinc.rows, zinc.coords, strict=True))
    with explore(zinc_page) as explorer:
        page = explorer.page
        page.locator("#cloud").scroll_into_view_if_needed()
        x, y = explorer.axis("cloud", "x"), explorer.axis("cloud", "y")
        page.mouse.move(x(400), y(2.5))
        page.mouse.down()
        page.mouse.move(x(700), y(3.9))
        page.mouse.up()
        box = [float(field.input_value()) for field in page.locator("#box input").all()]
        assert box == pytest.approx([400, 700, 2.5, 3.9], rel=0.02)
        inside = cloud[cloud["distance"].between(*box[:2]) & cloud["gamma"].between(*box[2:])]
        assert len(inside) > 10
        assert explorer.joined() == set(zip(inside["first"], inside["second"], strict=True))

        highest = cloud.nlargest(1, "gamma").to_dict("records")[0]
        pair = (highest["first"], highest["second"])
        page.mouse.click(x(highest["distance"]), y(highest["gamma"]))
        assert explorer.joined() == {pair}
        ends, lengths = np.array([place[row] for row in pair]), []
        for view in ("Show all", "Zoom to the pairs"):
            explorer.press(view)
            page.locator("#selected button").dispatch_event("click")
            expected = np.column_stack([explorer.axis("plan", n)(ends[:, k]) for k, n in enumerate("xy")])
            np.testing.assert_allclose(explorer.centres("#plan circle.pointed"), expected, atol=1)
            lengths.append(np.linalg.norm(expected[0] - expected[1]))
        assert lengths[1] > 2 * lengths[0]


def test_every_family_on_a_line_with_distances_on_the_edges(explore, tmp_path):
    x = 0.1 * np.arange(60)
    path = table(tmp_path, x=x, v=np.sin(2 * x) + np.random.default_rng(0).normal(0, 0.2, 60))
    page = written(tmp_path, path, "--value", "v", "--x", "x", "--edges", "0,0.1,0.3,0.7,1.5,3")
    shapes = {"matern": {"Order ν": 3.7}, "stable": {"Power": 0.6}, "rational_quadratic": {"Alpha": 0.4}}
    with explore(page) as explorer:
        assert explorer.bins()[:, 1].tolist() == [59, 58 + 57, 56 + 55 + 54 + 53, 388, 555]
        assert_bins(explorer, gk.read_samples(path, value="v", x="x"), edges=[0, 0.1, 0.3, 0.7, 1.5, 3])
        assert explorer.page.locator("#map-panel").is_hidden()
        assert "Log (not possible)" in explorer.page.inner_text("#transform")
        families = explorer.attribute("#structures fieldset:first-child option", "value")
        assert len(families) == 10
        for family in families:
            explorer.structure(1, family, shapes.get(family, {}))
            model = explorer.saved(tmp_path)
            assert type(model.kernel).__name__.lower() == family.replace("_", "")
            assert_curve(explorer, model, [[1]])


def test_boreholes_with_a_trend_dipping_directions_and_a_tilted_model(explore, tmp_path):
    random = np.random.default_rng(1)
    x, y = np.repeat(random.uniform(0, 60, (2, 20)), 10, axis=1) + np.array([[430_000], [5_600_000]])
    z = np.tile(-2.0 * np.arange(10), 20)
    path = table(tmp_path, x=x, y=y, z=z, v=0.2 * z + np.sin(z / 3 + x / 20) + random.normal(0, 0.3, 200))
    samples = gk.read_samples(path, value="v", z="z")
    pointing = ("--azimuth", "40,0", "--dip", "25,90", "--tolerance", 15, "--bins", 8, "--max-lag", 40)
    with explore(
        written(tmp_path, path, "--value", "v", "--z", "z", "--mean", "linear", *pointing)
    ) as explorer:
        explorer.enter("Direction 1", {"Dip": -20})
        options = {"azimuth": [40, 0], "dip": [-20, 90], "tolerance": 15, "bins": 8, "max_lag": 40}
        assert_bins(explorer, samples, mean="linear", **options)
        for plane in ("xy", "xz", "yz"):
            explorer.page.select_option("#map-plane", plane)
            assert_map(explorer, samples, mean="linear", plane=plane)
        lengths = {"Length 1": 30, "Length 2": 12, "Length 3": 4}
        angles = {"Azimuth": 70, "Dip": 15, "Rake": 25}
        explorer.structure(1, "exponential", {"Partial sill": 0.5} | lengths | angles, anisotropic=True)
        model = explorer.saved(tmp_path)
        assert model.kernel == gk.Exponential(variance=0.5, length=(30, 12, 4), azimuth=70, dip=15, rake=25)
        assert model.mean == "linear"
        assert_curve(explorer, model, [unit_vector(40, -20), unit_vector(0, 90)])


def test_censored_results_are_explained_and_users_text_stays_text(explore, tmp_path):
    name, hole = "</script><img src=x onerror=alert(1)> $a$ {{7*7}}", "<b>BH1</b><!--"
    random = np.random.default_rng(2)
    x, y = random.uniform(0, 100, (2, 40))
    x[1], y[1] = x[0] + 1, y[0]
    values = ["<0.5", ">90", *random.uniform(1, 9, 38).round(2)]
    path = table(tmp_path, x=x, y=y, hole=[hole, *(f"BH{k}" for k in range(2, 41))], **{name: values})
    with explore(written(tmp_path, path, "--value", name)) as explorer:
        page = explorer.page
        assert page.title() == page.inner_text("h1") == f"Variogram explorer: {name}"
        assert f"semivariance of {name}" in page.locator("#variogram").text_content()
        assert page.inner_text("#selected li").startswith(f"row 2 ({hole}, < 0.5) and row 3 (BH2, > 90)")
        assert page.locator("img, b").count() == 0
        for words in ("2 of the 40 samples", "taken as half of it", "taken as that limit"):
            assert words in page.inner_text("#cautions")
        as_stated = gk.Samples(np.column_stack([x, y]), [0.25, 90, *values[2:]])
        assert_bins(explorer, as_stated)


def test_a_subset_is_announced_and_drawn_beside_the_whole(explore, zinc, tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MOST_SAMPLES", 100)
    result = run("variogram", *ZINC, "--transform", "log", "-o", tmp_path / "few.html", "--json")
    assert any("100 of the 155 samples" in text for text in json.loads(result.stdout)["warnings"])
    whole = gk.empirical_variogram(zinc, transform="log")
    with explore(tmp_path / "few.html") as explorer:
        assert "100 of the 155 samples" in explorer.page.inner_text("#cautions")
        heights = explorer.axis("variogram", "y")(whole["gamma"])
        np.testing.assert_allclose(explorer.centres(".whole")[:, 1], heights, atol=1)
        explorer.enter("Lags", {"Edges": "0, 10000"})
        assert explorer.bins()[0, 1] == 100 * 99 / 2
        assert explorer.page.locator(".whole").count() == 0


def test_real_boreholes_fit_a_phone_with_the_readers_doubts_on_top(explore, tmp_path):
    path = outside_file("boreholes/soil_chemistry_a.ags")
    with pytest.warns(gk.GeokrigeWarning):
        samples = gk.read_samples(path, value="Lead")
    with explore(written(tmp_path, path, "--value", "Lead"), {"width": 340, "height": 700}) as explorer:
        assert_bins(explorer, samples)
        assert "Left out 2 rows with no coordinate" in explorer.page.inner_text("#cautions")
        assert explorer.page.evaluate("document.documentElement.scrollWidth") == 340


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ([gk.Model(gk.Exponential()), gk.Model(gk.Cubic())], "a mixture of 2 models"),
        (gk.Model(gk.Exponential() * gk.Cubic()), "multiplies kernels"),
        (gk.Model(gk.Exponential(length=(1, 2, 3))), "2-D"),
        (gk.Model(gk.Exponential(), vertical="depth"), "follows depth"),
    ],
)
def test_a_model_that_the_sliders_cannot_hold_is_refused(model, message, tmp_path):
    gk.save_model(model, tmp_path / "model.json")
    result = run("variogram", *ZINC, "--model", tmp_path / "model.json", "-o", tmp_path / "explore.html")
    assert result.exit_code == 1
    assert message in result.stderr
    assert not (tmp_path / "explore.html").exists()


def test_depth_is_refused_and_not_ignored(tmp_path):
    result = run("variogram", *ZINC, "--vertical", "depth", "-o", tmp_path / "explore.html")
    assert result.exit_code == 1
    assert "cannot take --vertical depth" in result.stderr
