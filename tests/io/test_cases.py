"""Small synthetic files, each of a kind that is easy to misread, against the values that they state."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
from io_support import as_written
from numpy.testing import assert_allclose, assert_array_equal
from support import outside_file
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

CASES = Path(__file__).parent / "cases"


def command(*words):
    words = [str(CASES / w) if (CASES / str(w)).is_file() else str(w) for w in words]
    return CliRunner().invoke(app, words, catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "value", "options", "results", "units", "cautions"),
    [
        ("iqlf.ags", "Lead", {}, "380 26 <0.5", "mg/kg", {"flag_not_believed"}),
        ("ags_not_reportable.ags", "Lead", {}, "90 50 60", "mg/kg", {"rows_excluded"}),
        ("ags_total_dissolved.ags", "Lead", {"where": {"ERES_TORD": "Total"}}, "200 200 200", "ug/l", set()),
        ("total_filtered.csv", "Zinc", {"where": {"Total_or_Filtered": "F"}}, "20 6", "ug/L", set()),
        ("equis.csv", "Trichloroethene", {}, "950 <1 40 6", "ug/l", {"rows_excluded"}),
        ("wqp_units.csv", "Arsenic", {}, "12 25 3 7", "ug/l", set()),
        ("result_letter.csv", "Lead", {}, "<0.05 0.004 <0.05 0.012", "mg/L", set()),
        ("nwis_remark.csv", "result_va", {}, "<10 3.1 <10 14", None, set()),
        ("wide_flag_before.csv", "As", {}, "<5 12 <5", None, set()),
        ("wide_flag_before.csv", "Pb", {}, "40 <10 55", None, set()),
        ("quals.csv", "Lead", {}, "<5 <5 <5 12 <5", "ug/L", {"rejected_results", "rows_left_out"}),
        ("wqp_legacy.csv", "Arsenic", {"locations": CASES / "wqp_sites.csv"}, "12 25 <1 7", "ug/l", set()),
        ("neg_dl.csv", "As", {}, "12 <5 31 <5 8 <5 44 19", "ppm", {"negative_concentrations"}),
        ("wqp3_long.csv", "Arsenic", {}, "12 25 3", "ug/L", set()),
        ("esdat.csv", "Zinc", {}, "900 300", "ug/L", set()),
        ("esdat.csv", "Lead", {}, "4 <1", "ug/L", set()),
        ("xl_merged_analyte.xlsx", "Lead", {}, "10 900 800", None, set()),
        ("xl_percent.xlsx", "Moisture", {}, "12.5 25 30", "%", set()),
        ("xl_format_less_than.xlsx", "Lead", {}, "<5 25 30", None, set()),
        ("valid_range.nc", "v", {}, "1 2 3 4 6", None, set()),
        ("valid_range.nc", "u", {}, "1 2 3", None, set()),
        ("ags_gchm_interval.ags", "GEOL_X", {"per_hole": "mean"}, "82 20 30", None, set()),
        ("site_station.csv", "Lead", {"depth_range": (0, 1)}, "900 40 55 30 700", None, set()),
        ("yttrium.csv", "Au", {}, "0.2 0.5 0.1", "ppm", set()),
        ("aq_results.csv", "Benzene", {"locations": CASES / "aq_wells.csv", "where": {"Aquifer": "Upper"}},
         "15 40", "ug/l", set()),
        ("depth_text.csv", "Lead", {"depth_range": (0, 0.3)}, "300 120 90", "mg/kg", set()),
        ("inline_quals.csv", "Lead", {}, "<5 12 340 2.1", "ug/L", set()),
        ("dry.csv", "Lead", {}, "150 200 80", "mg/kg", set()),
        ("ags_gchm_limit.ags", "SO4", {}, "<0.01 0.2 0.3", "%", set()),
        ("ags_limit_other_unit.ags", "Lead", {}, "<4 5 60", "mg/kg", set()),
        ("crosstab.csv", "Lead", {}, "120 340 55 78", "mg/kg", set()),
        ("crosstab.csv", "Arsenic", {}, "12 <1 31 9", "mg/kg", set()),
        ("cpt.gef", "cone resistance", {}, "0.51 0.74 0.93", "MPa", set()),
        ("geoeas.dat", "Zinc", {}, "150 310", "ppm", {"missing_code_assumed", "rows_left_out"}),
        ("curvilinear.nc", "head", {}, "0 1 2 3 10 11 12 13 20 21 22 23", None, set()),
        ("zero_xy.csv", "Lead", {}, "120 300 88 410 150", None, {"stray_places", "rows_left_out"}),
    ],
)  # fmt: skip
def test_values(read, name, value, options, results, units, cautions):
    samples, said = read(CASES / name, value, **options)
    assert (as_written(samples), samples.units, set(said)) == (results, units, cautions)


def test_flags_in_real_chemistry_are_checked_against_the_results(read):
    lead, said = read(outside_file("boreholes/soil_chemistry_a.ags"), "Lead")
    assert (len(lead), lead.non_detect, lead.values.max(), (lead.values > 750).sum()) == (54, None, 1340, 7)
    assert "ERES_DETF" in said["flag_not_believed"] and "ERES_RRES" in said["flag_not_believed"]
    path, solid = outside_file("boreholes/soil_chemistry_b.ags"), {"ERES_MATX": "SOLID"}
    lead, said = read(path, "Lead", where=solid)
    assert (len(lead), lead.non_detect) == (22, None)
    assert "23 results" in said["flag_not_believed"]


@pytest.mark.parametrize(
    ("name", "value", "options", "message"),
    [
        ("ags_total_dissolved.ags", "Lead", {}, "mixes fractions.*--where ERES_TORD=Total"),
        ("total_filtered.csv", "Zinc", {}, "mixes fractions.*--where Total_or_Filtered=T"),
        ("wqp3_long.csv", "Result_Measure", {}, "mixes analytes.*--value Arsenic"),
        ("esdat.csv", "Result", {}, "mixes analytes.*--value Zinc"),
        ("ags_mixed_local.ags", "ISPT_NVAL", {}, "mixes the grids 'OSGB', 'LOCAL'"),
        ("zones.csv", "Cu", {}, "mixes the zones '53', '54'.*--crs"),
    ],
)
def test_a_choice_is_asked_for(name, value, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_samples(CASES / name, value=value, **options)


@pytest.mark.parametrize(
    ("name", "value", "options", "axes", "expected"),
    [
        ("cbr.ags", "CBRT_BASE", {}, 2, [49.5, 49.4, 49.5]),
        ("ags_inclined.ags", "ISPT_NVAL", {}, slice(3),
         [[523100 + 450**0.5, 178400, 20 - 450**0.5], [523150, 178420, -9], [523120, 178480, -8]]),
        ("ags_local_level.ags", "ISPT_NVAL", {}, 2, [70, 80, 90]),
        ("ags_parent_depth.ags", "PMTL_GAA", {}, 2, [15, -5, 11, -8]),
        ("compound.csv", "v", {"crs": "EPSG:26910+6360"}, 2, np.array([100, 200, 300]) * 1200 / 3937),
        ("positive_down.nc", "v", {}, 2, [-5] * 6 + [-15] * 6),
        ("las_tenth_inch.las", "GR", {}, 2, 100 - 0.00254 * np.array([12000, 12060, 12120])),
        ("yttrium.csv", "Au", {}, 1, [8200, 8260, 8220]),
        ("cpt.gef", "cone resistance", {}, slice(3), [[120000, 450000, z] for z in (0.98, 0.96, 0.94)]),
        ("crosstab.csv", "Lead", {"depth": "Depth"}, slice(3),
         [[100, 200, -0.5], [150, 260, -0.5], [210, 220, -0.3], [120, 310, -0.4]]),
    ],
)  # fmt: skip
def test_places(name, value, options, axes, expected):
    assert_allclose(
        gk.read_samples(CASES / name, value=value, **options).coords[:, axes], expected, atol=1e-6, rtol=0
    )


def first_in(samples, crs):
    return pyproj.Transformer.from_crs(samples.crs, crs, always_xy=True).transform(*samples.coords[0, :2])


def test_degrees_are_found_and_keep_their_datum():
    assert_allclose(first_in(gk.read_samples(CASES / "deg_names.csv", value="Nitrate"), 4326), [-150.1, 60.1])
    assert_allclose(first_in(gk.read_samples(CASES / "curvilinear.nc", value="head"), 4326), [-1.5, 53])
    osgb = [-(10 / 60 + 34.23 / 3600), 51 + 28 / 60 + 52.498 / 3600]
    assert_allclose(
        first_in(gk.read_samples(CASES / "ags_llz.ags", value="ISPT_NVAL"), 4277), osgb, atol=1e-8
    )


def test_two_zones_are_brought_to_the_one_given():
    samples = gk.read_samples(CASES / "zones.csv", value="Cu", crs="EPSG:28353")
    moved = pyproj.Transformer.from_crs(28354, 28353).transform(216500, 6500400)
    assert_allclose(samples.coords[[0, 2]], [[781000, 6500000], moved], atol=1e-3, rtol=0)


def test_web_mercator_is_reprojected(read):
    samples, said = read(CASES / "mercator.csv", "v", crs="EPSG:3857")
    true = pyproj.Geod(ellps="WGS84").inv(-1.5, 54, -1.49, 54)[2]
    assert np.linalg.norm(samples.coords[1] - samples.coords[0]) == pytest.approx(true, rel=1e-5)
    assert "70% wrong" in said["reprojected"]


def test_the_stray_hole_and_the_log_in_time_are_named(read):
    assert "'C' in row 4" in read(CASES / "zero_xy.csv", "Lead")[1]["stray_places"]
    samples, said = read(CASES / "las_time.las", "GR")
    assert (samples.dimension, samples.coord_units) == (1, "S") and "'TIME'" in said["index_not_depth"]


def test_a_grid_is_not_relabelled_with_another_datum():
    with pytest.raises(gk.GeokrigeError, match="is in ED50"):
        gk.read_grid(CASES / "ed50.tif", crs="EPSG:32631")
    own, moved = (gk.read_samples(CASES / "ed50.tif", value="v", crs=crs) for crs in (None, "EPSG:32631"))
    assert np.linalg.norm(moved.coords[0] - own.coords[0]) == pytest.approx(229, abs=5)


def test_a_boundary_far_from_the_samples_is_refused(tmp_path):
    done = command(
        "krige", "site_ll.csv", "--value", "Lead", "--boundary", "farb.geojson", "-o", tmp_path / "a.nc"
    )
    assert (
        done.exit_code == 1
        and "km from the samples" in done.stderr
        and "fits with x and y swapped" in done.stderr
    )


def test_a_grid_far_from_the_samples_is_refused():
    samples, grid = (
        gk.read_samples(CASES / "site.csv", value="Lead"),
        gk.Grid.like(gk.read_grid(CASES / "far.asc")),
    )
    with pytest.raises(gk.GeokrigeError, match=r"lies 6,1\d\d,\d+ units from the samples.*CRS"):
        gk.krige(gk.Model(gk.Exponential()), samples, grid)


def test_a_dip_that_rounding_took_past_the_vertical():
    samples = gk.read_drillholes(*(CASES / f"dip_{n}.csv" for n in ("collar", "assay", "survey")), value="CU")
    assert samples.coords.tolist() == [[100, 200, 47.5], [100, 200, 42.5]]


def test_two_realizations():
    grid = gk.read_grid(CASES / "gslib_two_realizations.out")
    assert (grid.dims, grid.x.values.tolist(), grid.y.values.tolist()) == (
        ("realization", "y", "x"),
        [100, 110, 120],
        [200, 210],
    )
    assert_array_equal(grid, np.arange(12).reshape(2, 2, 3))


@pytest.mark.parametrize("name", ["b.csv", "b.dxf"])
def test_boundaries(name):
    grid = gk.Grid.around(gk.read_samples(CASES / "site.csv", value="Lead"), 50, boundary=CASES / name)
    assert (grid.boundary.area, len(grid.points)) == (400**2, 64)


def test_inspect_describes_what_it_is_given():
    for name in ("b.kml", "b.dxf"):
        assert "boundary  parts: 1, holes: 0" in command("inspect", name).stdout
    assert "Choose with --value: Zinc, concentration in ppm" in command("inspect", "geoeas.dat").stdout
    assert "EPSG:4326" in command("inspect", "curvilinear.nc").stdout


def test_inspect_shows_each_role_and_what_was_not_used():
    words = "inspect", "wqp_legacy.csv", "--locations", "wqp_sites.csv", "--value", "Arsenic"
    columns = json.loads(command(*words, "--json").stdout)["columns"]
    assert columns["roles"]["ResultDetectionConditionText"] == "qualifier"
    assert columns["roles"]["DetectionQuantitationLimitMeasure/MeasureValue"] == "limit"
    assert (columns["roles"]["LatitudeMeasure"], columns["unused"]) == ("y", ["ActivityStartDate"])
    assert "not used: ActivityStartDate" in command(*words).stdout
