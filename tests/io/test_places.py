"""Units of length, coordinate systems, AGS headings and CF conventions. All the data are synthetic."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from io_support import ags, as_written, table
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk

FOOT = 0.3048
HOLES = ("LOCA", "LOCA_ID,LOCA_NATE,LOCA_NATN,LOCA_GL", "A,100,200,50", "B,150,260,40")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("x,y,Depth (cm),v\n1,2,50,7", {}, [1, 2, -0.5]),
        ("x,y,DEPTH_FT_BGS,v\n1,2,10,7", {"coord_units": "m"}, [1, 2, -10 * FOOT]),
        ("x,y,Depth,v\n1,2,10 ft,7", {"coord_units": "metres"}, [1, 2, -10 * FOOT]),
        ("x,y,Depth,Depth unit,v\n1,2,6,in,7", {"crs": 32631}, [1, 2, -0.1524]),
        ("x,y,Depth,v\n1,2,2 to 4 ft,7", {"coord_units": "m"}, [1, 2, -3 * FOOT]),
        ("x,y,Depth,v\n1,2,2-4',7", {"coord_units": "m"}, [1, 2, -3 * FOOT]),
        ("X_FT,Y_FT,GL,Depth,v\n100,200,50,10,7", {"crs": 32631}, [100 * FOOT, 200 * FOOT, 40 * FOOT]),
        ("x,y,GL,Depth,v\n100,200,50,10,7", {"crs": "EPSG:26910+8228"}, [100, 200, 40 * FOOT]),
        ("x,y,GL (m),Depth (ft),v\n100,200,50,10,7", {"crs": "EPSG:26910+8228"}, [100, 200, 50 - 10 * FOOT]),
    ],
)
def test_every_length_has_a_unit(read, text, options, expected):
    samples, said = read(
        text, "v", depth=len(text.split("\n")[0].split(",")) - 1 - ("unit" in text), **options
    )
    assert_allclose(samples.coords, [expected])
    assert (samples.coord_units, said) == ("m", {})


def test_units_that_are_assumed_or_contradicted(read):
    assert "--coord-units" in read("x,y,Depth (ft),v\n1,2,3,4", "v", depth="Depth")[1]["unit_assumed"]
    for text, options, message in [
        ("x (ft),y (ft),v\n1,2,3", {"coord_units": "m"}, "mix the units"),
        ("x,y,v\n1,2,3", {"coord_units": "kg"}, "must be a length"),
        ("x,y,Depth (s),v\n1,2,3,4", {"depth": "Depth"}, "no length"),
    ]:
        with pytest.raises(gk.GeokrigeError, match=message):
            read(text, "v", **options)


@pytest.mark.parametrize(
    "text",
    [
        "Well_Lat,Well_Long,v\n52.51,-1.26,1",
        "LatitudeMeasure,LongitudeMeasure,v\n52.51,-1.26,1",
        "lat,lon,v\n52.51,1.26-,1",
        "centroid lat,centroid lon,v\n52.51,-1.26,1",
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec,v\n52,30,36,-1,15,36,1",
    ],
)
def test_degrees_under_other_names(read, text):
    samples, _ = read(text, "v", crs=32630)
    assert_allclose(samples.coords[0], pyproj.Transformer.from_crs(4326, 32630).transform(52.51, -1.26))


def test_rows_in_several_systems_are_brought_to_one(read):
    there = pyproj.Transformer.from_crs(32631, 32632).transform(700_000, 5_700_000)
    for column, labels, options in (
        ("EPSG", (32631, 32632), {}),
        ("UTM zone", ("31U", "32U"), {"crs": 32631}),
    ):
        rows = [
            f"699000,5700000,{labels[0]},1",
            f"699500,5700000,{labels[0]},2",
            f"{there[0]},{there[1]},{labels[1]},3",
        ]
        samples, _ = read("\n".join([f"x,y,{column},v", *rows]), "v", **options)
        assert_allclose(samples.coords[2], [700_000, 5_700_000], atol=1e-3, rtol=0)
    assert len(read("x,y,Zone,v\n500100,6e6,1,1\n500200,6e6,2,2", "v")[0]) == 2


def test_a_unit_stated_once_holds_for_every_hole(read, file):
    wells = file("Well,X,Y,CoordUnits\nA,1,2,feet\nB,3,4,\n", "wells.csv")
    assert read("Well,v\nB,5\n", "v", locations=wells)[0].coord_units == "ft"


def test_stray_places_are_named(read):
    rows = "".join(f"P{i},{431_200 + 9 * i},{287_400 + i * i},1\n" for i in range(5))
    assert "'Q'" in read(f"Hole,x,y,v\n{rows}Q,287400,431200,1", "v")[1]["stray_places"]
    assert "row 4" in read("lon,lat,v\n90.1,23.1,1\n90.2,23.3,2\n0,0,3", "v")[1]["stray_places"]
    assert read(table("v", "1", "2", "3") + "\n0,0,4", "v")[1] == {}


def test_the_name_of_a_site_does_not_make_one_hole(read):
    text = "Site,x,y,Depth,v\nN,0,0,0.3,9\nN,0,0,0.6,5\nN,60,60,0.5,4\nS,20,200,0.2,3\n"
    assert read(text, "v", per_hole="max")[0].values.tolist() == [9, 4, 3]
    assert read("Hole,x,y,Depth,v\nA,0,0,shallow,9\nA,0,0,deep,5\n", "v", per_hole="min")[
        0
    ].values.tolist() == [5]


def test_bare_targets_and_boundaries_follow_samples_that_were_reprojected():
    points = np.array([[-167_000, 7_170_000], [-166_000, 7_170_000], [-167_000, 7_171_000.0]])
    with pytest.warns(gk.GeokrigeWarning, match="reprojected"):
        samples = gk.Samples(points, [1, 2, 4], crs=3857)
    assert_allclose(
        gk.krige(gk.Model(gk.Exponential(length=500)), samples, points)["estimate"], [1, 2, 4], atol=1e-6
    )
    true = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(
        *pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform(*points.T)
    )[0]
    assert gk.Grid.around(samples, 20, boundary=points).boundary.area == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize(
    ("crs", "place"),
    [(27700, (431_200, 287_400)), (2227, (6e6, 2e6)), (27572, (6e5, 2.2e6)), (3857, (1e6, 1e5))],
)
def test_a_crs_that_is_true_to_scale_is_kept(crs, place):
    assert gk.Samples([place], [1], crs=crs).crs.to_epsg() == crs


def test_a_datum_that_cannot_be_shifted_is_named(read):
    said = read("lon,lat,v\n3.1,51.1,1", "v", crs="+proj=utm +zone=31 +ellps=intl")[1]
    assert "none was made" in said["datum_unknown"]


def test_a_boundary_of_listed_vertices(file):
    grid = gk.Grid(np.arange(10) + 0.5, np.arange(10) + 0.5)
    outer, inner = "0;0\n6;0\n6;6\n0;6\n0;0\n", "2;2\n4,0;2\n4;4\n2;4\n2;2\n"
    assert grid.within(file(f"X;Y\n{outer}{inner}")).mask.sum() == 32
    assert grid.within(file("0,0\n3,0\n3,2\n0,2\n")).mask.sum() == 6
    with pytest.raises(gk.GeokrigeError, match="line 3"):
        grid.within(file("x,y\n0,0\n3,?\n3,2\n0,2\n"))


def test_a_hole_bends_between_its_sections(read):
    sections = ("HORN", "LOCA_ID,HORN_TOP,HORN_BASE,HORN_ORNT,HORN_INCL", "A,10,30,180,30", "A,0,10,,90")
    samples, _ = read(
        ags(HOLES, sections, ("IVAN", "LOCA_ID,IVAN_DPTH,IVAN_IVAN", "A,5,1", "A,20,2")), "IVAN_IVAN"
    )
    assert_allclose(samples.coords, [[100, 200, 45], [100, 200 - 75**0.5, 35]])


def test_an_inclination_of_zero_throughout_is_not_believed(read):
    sections = ("HORN", "LOCA_ID,HORN_TOP,HORN_ORNT,HORN_INCL", "A,0,90,0", "B,0,0,0")
    samples, said = read(ags(HOLES, sections, ("IVAN", "LOCA_ID,IVAN_DPTH,IVAN_IVAN", "A,5,1")), "IVAN_IVAN")
    assert samples.coords.tolist() == [[100, 200, 45]] and "taken as vertical" in said["dip_doubtful"]


def test_ags_depths_go_by_their_meaning(read):
    test = ("IPRT", "LOCA_ID,IPRG_TOP,IPRG_BASE,IPRT_DPTH,IPRT_TIME", "A,4,6,1.2,30")
    assert read(ags(HOLES, test), "IPRT_TIME")[0].coords[0, 2] == 45
    core = ("CORE", "LOCA_ID,CORE_TOP,CORE_BASE,CORE_RQD", "A,0,1,10", "A,1,9,40")
    assert read(ags(HOLES, core), "CORE_RQD", depth_range=(0, 3))[0].values.tolist() == [30]


def test_ags_results_keep_their_digits_and_see_their_samples_and_holes(read):
    samples = ("SAMP", "LOCA_ID,SAMP_TOP,SAMP_DTIM", "A,1,2019-05-01", "B,1,2021-05-01")
    results = (
        "ERES",
        "LOCA_ID,SAMP_TOP,ERES_NAME,ERES_RVAL,ERES_RTXT",
        "A,1,Hg,0.00,0.0012",
        "B,1,Hg,0.5,ND",
    )
    text = ags(HOLES, samples, results)
    assert as_written(read(text, "Hg")[0]) == "0.0012 <0.5"
    assert [
        read(text, "Hg", where=w)[0].holes.tolist() for w in ({"SAMP_DTIM": 2021}, {"LOCA_GL": ">45"})
    ] == [["B"], ["A"]]


def test_netcdf_is_masked_as_its_own_library_masks_it(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as data:
        for axis, count in (("y", 2), ("x", 3)):
            data.createDimension(axis, count)
            data.createVariable(axis, "f8", axis)[:] = range(count)
        for name, kind, attrs in [
            ("packed", "i2", {"scale_factor": 0.1, "add_offset": 5.0, "valid_range": np.int16([0, 100])}),
            ("low", "f4", {"valid_min": np.float32(0.1)}),
            ("unwritten", "i4", {}),
        ]:
            variable = data.createVariable(name, kind, ("y", "x"))
            variable[0] = [0.1, 100, 101] if name == "low" else [-1, 100, 101]
            variable.setncatts(attrs)
    with netCDF4.Dataset(path) as data:
        expected = {
            name: data[name][:].astype(float).filled(np.nan) for name in ("packed", "low", "unwritten")
        }
    for name, values in expected.items():
        assert_allclose(gk.read_grid(path, value=name), values)


def test_depths_in_netcdf_become_elevations_in_the_unit_of_the_map(tmp_path):
    coords = {"level": ("level", [10.0, 20], {"positive": "Down", "units": "ft"})}
    coords |= {axis: (axis, [0.0, 5], {"units": "m"}) for axis in "yx"}
    xr.DataArray(np.arange(8.0).reshape(2, 2, 2), coords, name="v").to_netcdf(path := tmp_path / "a.nc")
    assert_allclose(gk.read_grid(path).z, [-10 * FOOT, -20 * FOOT])
    assert_array_equal(gk.read_grid(path, where={"level": 20}), [[4, 5], [6, 7]])


def test_a_curvilinear_grid_whose_indices_are_called_x_and_y(tmp_path):
    east, north = np.array([[5, 5.01], [5.002, 5.012]]), np.array([[50, 50.001], [50.01, 50.011]])
    layers = {"v": east * 0 + 1, "XLONG": east, "XLAT": north}
    units = {"v": "m", "XLONG": "degrees_east", "XLAT": "degrees_north"}
    xr.Dataset({k: (("y", "x"), a, {"units": units[k]}) for k, a in layers.items()}).to_netcdf(
        path := tmp_path / "a.nc"
    )
    expected = pyproj.Transformer.from_crs(4326, 32631).transform(north.ravel(), east.ravel())
    assert_allclose(gk.read_samples(path, value="v", crs=32631).coords.T, expected)
    with pytest.raises(gk.GeokrigeError, match=r"curvilinear.*read_samples"):
        gk.read_grid(path)
