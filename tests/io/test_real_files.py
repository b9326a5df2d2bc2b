"""Published files that may not be redistributed, against figures computed without this package."""

import numpy as np
import pytest
from support import outside_file

import geokrige as gk

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")


def read(name, value, **options):
    return gk.read_samples(outside_file(name), value=value, **options)


@pytest.mark.parametrize(
    ("name", "count", "mean", "levels"),
    [("m621_widening", 134, 23.455, (15.37, 44.36)), ("east_india_dock", 121, 28.331, (-24.75, 5.5))],
)
def test_penetration_tests(name, count, mean, levels):
    samples = read(f"boreholes/{name}.ags", "ISPT_NVAL")
    samples = samples[np.isfinite(samples.upper)] if name == "m621_widening" else samples  # those with an N
    assert (len(samples), round(samples.values.mean(), 3)) == (count, mean)
    assert (samples.coords[:, 2].min(), samples.coords[:, 2].max()) == pytest.approx(levels)


def test_bangladesh():
    samples = read("boreholes/bangladesh_NationalSurveyData.csv", "As")
    assert (len(samples), samples.units, samples.non_detect.sum(), samples.coord_units) == (
        3534,
        "ug/l",
        1105,
        "m",
    )


@pytest.mark.parametrize("composite", [None, 20])
def test_babbitt(composite):
    tables = [outside_file(f"boreholes/babbitt_{name}.csv") for name in ("collar", "assay", "survey")]
    samples = gk.read_drillholes(*tables, value="CU", composite=composite)
    assert np.average(samples.values, weights=samples.covariates["length"]) == pytest.approx(
        0.36379, abs=5e-6
    )
    assert composite or len(samples) == 23_685


def test_scorpio():
    samples = read("boreholes/scorpio_e1_6038187.las", "GAMN")
    assert len(samples) == 2691
    assert (samples.coords[:, :2] == (560160, 6686430)).all()


def test_mauna_loa():
    samples = read("series/monthly_in_situ_co2_mlo.csv", "CO2")
    assert (len(samples), samples.units) == (792, "ppm")
    assert (samples.values[[0, -1]].tolist(), samples.coords[[0, -1], 0].tolist()) == (
        [315.71, 425.4],
        [1958.2027, 2024.5383],
    )


def test_the_gwsdat_workbook_agrees_with_its_two_tables():
    book = read("boreholes/gwsdat_comprehensive.xlsx", "Toluene")
    tables = read(
        "boreholes/gwsdat_welldata.csv", "Toluene", locations=outside_file("boreholes/gwsdat_wellcoords.csv")
    )
    np.testing.assert_allclose(book.coords, tables.coords, rtol=1e-14)
    np.testing.assert_allclose(book.values, tables.values, rtol=1e-14)
    assert len(book) == len(set(book.holes))


@pytest.mark.parametrize(
    ("name", "cells", "largest", "place"),
    [
        ("meuse_xllcorner.asc", 3103, 1805.78, (179980, 332260)),
        ("meuse_gdal_dsaa.grd", 3103, 1805.78, (179980, 332260)),
        ("meuse_gdal_dsrb.grd", 3103, 1805.78, (179980, 332260)),
        ("pykrige_xllcenter_dxdy.asc", 10_000, 103.5008, (1071825, 241684)),
        ("luxembourg_elev.tif", 4608, 547, (6.02083, 50.17917)),
    ],
)
def test_grids(name, cells, largest, place):
    grid = gk.read_grid(outside_file(f"grids/{name}"))
    top = grid[grid.argmax(...)]
    assert (grid.count(), float(top)) == (cells, pytest.approx(largest, abs=5e-5))
    assert (float(top.x), float(top.y)) == pytest.approx(place, abs=5e-6)


def test_the_gslib_points_lie_on_their_grid():
    truth = gk.read_grid(outside_file("grids/true.dat"), value="Primary")
    samples = read("boreholes/cluster.dat", "Primary")
    assert [float(truth.sel(x=x, y=y)) for x, y in samples.coords] == samples.values.tolist()


def test_the_matrix_and_its_logarithm_agree():
    matrix = gk.read_grid(outside_file("perm/spe10_layer01_kx_mD.csv"))
    logs = gk.read_grid(outside_file("perm/true_perm.npy"))
    np.testing.assert_allclose(np.log(matrix.sel(y=logs.y)), logs, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "value", "options", "count"),
    [
        ("boreholes/a112794_14.ags", "Chloride", {}, 4),
        ("boreholes/p135_wrapped.las", "DT", {}, 4461),
        ("series/durham_weekly_temperature.csv", "avg_temp", {}, 520),
        ("grids/etopo1_parana.xyz", "height", {}, 151**2),
        ("grids/meuse.tif", "meuse", {}, 3178),
        ("grids/bcsd_obs_1999.nc", "pr", {"where": {"time": "1999-07"}}, 2080),
        ("satellite/satellite_temps.npz", "temp", {}, 105_569 + 42_740),
    ],
)
def test_the_rest_give_samples(name, value, options, count):
    assert len(read(name, value, **options)) == count
