import pickle
from dataclasses import replace

import numpy as np
import pytest
import twins
from scipy import optimize, stats

import geokrige as gk
from geokrige.inference import fitting
from geokrige.model.model import with_kernel
from geokrige.model.orientation import conventional
from geokrige.model.space import with_parameters

ROUGH = gk.Exponential(variance=2, length=15)


def field(kernel, points=120, noise=0.1, seed=0, dimension=2):
    """Synthetic samples with mean 5, at given points or at so many in a box of side 100."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (points, dimension)) if np.ndim(points) == 0 else points
    matrix = kernel(points) + max(noise, 1e-12) * np.eye(len(points))
    return gk.Samples(points, 5 + np.linalg.cholesky(matrix) @ random.standard_normal(len(points)))


def density(samples, kernel, noise, mean):
    errors = noise + (np.zeros(len(samples)) if samples.error_sd is None else samples.error_sd**2)
    matrix = twins.covariance(kernel, samples.coords, samples.coords) + np.diag(errors)
    return stats.multivariate_normal.logpdf(
        samples.values - mean, cov=stats.Covariance.from_cholesky(np.linalg.cholesky(matrix))
    )


def with_repeats(samples, count, change):
    coords = np.vstack([samples.coords, samples.coords[:count]])
    return gk.Samples(coords, np.r_[samples.values, samples.values[:count] + change])


class TestMaximum:
    @pytest.mark.parametrize(
        ("kernel", "options", "dimension"),
        [
            (gk.Matern(variance=2, length=20, nu=1.0), {}, 2),
            (gk.Stable(variance=2, length=20, power=1.2), {}, 2),
            (gk.RationalQuadratic(variance=2, length=8, alpha=0.7), {}, 2),
            (gk.Cubic(variance=2, length=40), {"noise": 0.1}, 2),
            (gk.Wendland(variance=2, length=(70, 35), azimuth=30), {}, 2),
            (gk.Spherical(variance=2, length=40) + gk.Nugget(variance=0.3), {}, 2),
            (gk.Matern(variance=2, length=(70, 40, 25), azimuth=30, dip=20, rake=10), {"fixed": "nu"}, 3),
            (gk.Exponential(variance=2, length=40) * gk.Periodic(period=13), {}, 1),
            (gk.Brownian(variance=0.2), {}, 1),
            (ROUGH, {"fixed": "variance"}, 2),
        ],
    )
    def test_no_free_parameter_can_raise_the_dense_density(self, kernel, options, dimension):
        samples = field(kernel, 150, dimension=dimension, seed=3)
        fit = gk.fit(samples, kernel, mean=5, method="ml", **options)
        model = fit.model
        assert fit.log_likelihood == pytest.approx(density(samples, model.kernel, model.noise, 5), abs=1e-7)
        assert fit.log_likelihood > density(samples, kernel, 0.1, 5)
        for label, row in fit.parameters.query("status == 'estimated'").iterrows():
            for value in row["estimate"] + np.array([-0.02, 0.02]) * min(
                row["standard_error"], row["estimate"]
            ):
                assert density(samples, *changed(model, label, value), 5) < fit.log_likelihood, label

    def test_error_sd_comes_on_top_of_the_noise(self):
        clean = field(ROUGH)
        samples = gk.Samples(clean.coords, clean.values, error_sd=np.linspace(0, 0.4, len(clean)))
        fit = gk.fit(samples, ROUGH, mean=5, method="ml")

        def minus(logs):
            variance, length, noise = np.exp(logs)
            return -density(samples, gk.Exponential(variance=variance, length=length), noise, 5)

        best = optimize.minimize(minus, np.log([2, 15, 0.1]), method="Nelder-Mead", options={"fatol": 1e-7})
        assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)

    def test_standard_errors_are_those_of_the_dense_hessian(self):
        samples = field(gk.Matern(variance=2, length=20), seed=1)
        table = gk.fit(samples, "matern32", mean=5, anisotropy="none").parameters
        table = table.loc[["variance", "length", "noise"]]
        at, steps = table["estimate"].to_numpy(), np.diag(1e-3 * table["estimate"])

        def height(x):
            return density(samples, gk.Matern(variance=x[0], length=x[1]), x[2], 5)

        hessian = [
            [
                sum(i * j * height(at + i * a + j * b) for i in (1, -1) for j in (1, -1))
                / (4 * a.sum() * b.sum())
                for b in steps
            ]
            for a in steps
        ]
        np.testing.assert_allclose(
            table["standard_error"], np.sqrt(-np.diag(np.linalg.inv(hessian))), rtol=0.01
        )

    def test_trend_coefficients_are_generalised_least_squares_in_the_datas_units(self):
        clean = field(ROUGH)
        coords = clean.coords + np.array([3000, 500])
        samples = gk.Samples(coords, clean.values + 0.1 * coords[:, 0])
        fit = gk.fit(samples, ROUGH, mean="linear")
        design = np.column_stack([np.ones(len(samples)), coords])
        solved = np.linalg.solve(fit.model.kernel(coords) + fit.model.noise * np.eye(len(samples)), design)
        covariance = np.linalg.inv(design.T @ solved)
        table = fit.parameters.loc[["mean.intercept", "mean.x", "mean.y"]]
        np.testing.assert_allclose(table["estimate"], covariance @ solved.T @ samples.values, rtol=1e-6)
        np.testing.assert_allclose(table["standard_error"], np.sqrt(np.diag(covariance)), rtol=1e-6)

    @pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score"])
    def test_a_transform_gives_the_fit_of_the_transformed_values(self, meuse, transform):
        options = {"mean": ["sqrt_dist"], "anisotropy": "none"}
        fit = gk.fit(meuse, "exponential", transform=transform, **options)
        scores = gk.Samples(
            meuse.coords, fit.model.transform.forward(meuse.values), covariates=meuse.covariates
        )
        assert fit.log_likelihood == pytest.approx(gk.fit(scores, "exponential", **options).log_likelihood)

    @pytest.mark.parametrize(("stretch", "gain"), [(1000, 1e4), (1e-3, 1e-9)])
    def test_the_fit_follows_the_units(self, stretch, gain):
        samples = field(gk.Matern(length=(40, 10), azimuth=30), 90)
        moved = gk.Samples(samples.coords * stretch + (5e5, 5.7e6), (samples.values + 100) * gain)
        plain, other = gk.fit(samples).model, gk.fit(moved).model
        assert type(other.kernel) is type(plain.kernel)
        assert other.kernel.length == pytest.approx(np.multiply(plain.kernel.length, stretch), rel=1e-4)
        assert other.kernel.azimuth == pytest.approx(plain.kernel.azimuth, abs=1e-3)
        assert other.kernel.variance / gain**2 == pytest.approx(plain.kernel.variance, rel=1e-4)
        assert other.noise / gain**2 == pytest.approx(plain.noise, rel=1e-4)

    def test_a_start_in_the_wrong_units_does_no_harm(self, meuse):
        fits = [gk.fit(meuse, k, transform="log", anisotropy="none") for k in ("wendland", gk.Wendland())]
        assert fits[1].log_likelihood == pytest.approx(fits[0].log_likelihood, abs=1e-6)

    def test_a_period_is_found_by_name(self):
        fit = gk.fit(field(gk.Periodic(period=7.3), dimension=1), "periodic")
        assert fit.model.kernel.period == pytest.approx(7.3, rel=0.01)


def changed(model, label, value):
    """The kernel and noise, with one row of the parameter table changed."""
    if label == "noise":
        return model.kernel, value
    if label[-1].isdigit():
        lengths = list(model.kernel.length)
        lengths[int(label[-1]) - 1] = value
        return replace(model.kernel, length=lengths), model.noise
    return with_parameters(model, {label: value}).kernel, model.noise


class TestWhatIsFree:
    def test_fixed_parameters_keep_their_values(self):
        kernel = gk.Matern(length=(30, 11), azimuth=20, nu=0.7) + gk.Nugget(variance=0.01)
        fit = gk.fit(field(ROUGH), kernel, fixed=["nu", "matern.length", "nugget"])
        matern, nugget = fit.model.kernel.parts
        assert (matern.nu, matern.length, nugget.variance) == (0.7, (30, 11), 0.01)
        assert matern.azimuth != 20
        assert fit.model.noise > 0
        assert fit.parameters.query("status == 'fixed'")["standard_error"].isna().all()

    def test_with_everything_fixed_it_gives_the_likelihood(self):
        samples = field(ROUGH)
        fit = gk.fit(samples, ROUGH, mean=5, noise=0.1, fixed="exponential")
        assert fit.model == gk.Model(ROUGH, noise=0.1, mean=5)
        assert fit.log_likelihood == pytest.approx(density(samples, ROUGH, 0.1, 5))
        assert set(fit.parameters["status"]) == {"fixed"}

    def test_a_nugget_takes_the_intercept_less_any_stated_noise(self):
        samples = field(ROUGH, noise=0.5, dimension=1)
        as_noise = gk.fit(samples, ROUGH).model
        for noise in (None, 0.1):
            model = gk.fit(samples, ROUGH + gk.Nugget(), noise=noise).model
            assert model.noise == (noise or 0)
            assert model.kernel.parts[1].variance + model.noise == pytest.approx(as_noise.noise, rel=1e-4)

    def test_a_product_has_one_free_variance(self):
        kernel = gk.Exponential(length=40) * gk.Periodic(variance=3, period=13)
        table = gk.fit(field(kernel, dimension=1), kernel).parameters
        assert table.loc["periodic.variance", ["estimate", "status"]].tolist() == [3, "fixed"]
        assert np.isfinite(table.loc["exponential.variance", "standard_error"])

    @pytest.mark.parametrize("kernel", ["matern52", gk.Matern(length=20, nu=2.5)])
    def test_each_form_of_anisotropy_contains_the_last(self, kernel):
        samples = field(gk.Matern(length=(40, 12), azimuth=125, nu=2.5))
        fixed = () if isinstance(kernel, str) else "nu"
        none, axes, rotated = (
            gk.fit(samples, kernel, anisotropy=a, fixed=fixed) for a in ("none", "axes", "rotated")
        )
        assert none.log_likelihood < axes.log_likelihood < rotated.log_likelihood
        assert isinstance(none.model.kernel.length, float)
        assert axes.model.kernel.azimuth == 90
        assert (
            abs(rotated.model.kernel.azimuth - 125) < 3 * rotated.parameters.loc["azimuth", "standard_error"]
        )

    @pytest.mark.parametrize("seed", range(6))
    def test_conventional_angles_describe_the_same_covariance(self, seed):
        random = np.random.default_rng(seed)
        dimension = 2 + seed % 2
        angles = dict(
            zip(("azimuth", "dip", "rake")[: 2 * dimension - 3], random.uniform(-400, 400, 3), strict=False)
        )
        kernel = gk.Exponential(length=random.uniform(1, 5, dimension), **angles)
        tidy = conventional(with_kernel(gk.Model(ROUGH), kernel, 0.0), ()).kernel
        points = random.normal(size=(10, dimension))
        np.testing.assert_allclose(tidy(points), kernel(points))
        assert tidy.length[0] >= tidy.length[1]
        assert 0 <= tidy.azimuth <= 180


class TestChoice:
    def test_rough_isotropic_ground_keeps_the_simplest_model(self):
        fit = gk.fit(field(ROUGH, 150))
        assert isinstance(fit.model.kernel, gk.Exponential)
        assert isinstance(fit.model.kernel.length, float)

    def test_smooth_turned_ground_is_recognised(self):
        kernel = gk.fit(
            field(gk.SquaredExponential(length=(25, 8), azimuth=30), 150, noise=1e-3)
        ).model.kernel
        assert isinstance(kernel, gk.SquaredExponential)
        assert kernel.length == pytest.approx((25, 8), rel=0.15)
        assert kernel.azimuth == pytest.approx(30, abs=3)

    def test_boreholes_show_their_layering(self):
        collars = np.random.default_rng(1).uniform(0, 1000, (20, 2))
        points = np.array([[*collar, -depth] for collar in collars for depth in range(0, 20, 2)])
        fit = gk.fit(field(gk.Exponential(length=(300, 300, 3)), points, noise=0.02), "exponential")
        assert fit.candidates.loc[0, "anisotropy"] == "layered"
        assert fit.model.kernel.length[0] == fit.model.kernel.length[1]
        assert fit.model.kernel.length == pytest.approx((300, 300, 3), rel=0.5)

    def test_two_scales_are_nested(self):
        kernel = gk.Matern(variance=1, length=0.5) + gk.Exponential(variance=5, length=40)
        points = np.random.default_rng(0).uniform(0, 100, (40, 1, 2)) + np.random.default_rng(1).uniform(
            0, 1.5, (40, 9, 2)
        )
        fit = gk.fit(field(kernel, points.reshape(-1, 2), noise=1e-3))
        assert fit.candidates.loc[0, "kernel"] == "matern32 + exponential"

    def test_an_outlier_buys_no_direction(self):
        clean = field(ROUGH, 150, seed=4)
        samples = gk.Samples(clean.coords, clean.values + 12 * (np.arange(150) < 2))
        with pytest.warns(gk.GeokrigeWarning):
            fit = gk.fit(samples)
        assert fit.candidates.loc[0, "anisotropy"] == "none"
        assert any("heavier tails" in note for note in fit.notes)

    def test_collinear_sites_get_no_direction(self):
        along = np.random.default_rng(0).uniform(0, 100, 80)
        fit = gk.fit(field(ROUGH, np.column_stack([along, 2 * along])), "exponential")
        assert fit.candidates["anisotropy"].tolist() == ["none"]

    def test_the_table_holds_each_model_with_its_likelihood_and_weight(self):
        samples = field(ROUGH, 60)
        fit = gk.fit(samples, ["exponential", "matern52", gk.Cubic(length=30)], mean=5)
        table = fit.candidates
        assert set(table["kernel"]) == {"exponential", "matern52", "cubic"}
        assert table.loc[0, "model"] is fit.model
        assert table["chosen"].tolist() == [True] + [False] * (len(table) - 1)
        heights = [density(samples, model.kernel, model.noise, 5) for model in table["model"]]
        np.testing.assert_allclose(table["log_likelihood"], heights)
        odds = np.exp(heights - table["parameters"] * np.log(60) / 2)
        np.testing.assert_allclose(table["weight"], odds / odds.sum(), rtol=1e-6)

    def test_the_meuse_is_quiet_and_the_fit_is_a_value(self, meuse):
        fit = gk.fit(meuse, transform="log")
        assert fit.cautions == ()
        assert fit.start == gk.fit_variogram(fit.variogram, fit.candidates.loc[0, "kernel"])
        table = fit.parameters
        table["estimate"] = 0
        assert (
            pickle.loads(pickle.dumps(fit)).parameters.loc["variance", "estimate"]
            == fit.model.kernel.variance
        )
        assert "practical range" in repr(fit)
        assert f"{fit.log_likelihood:.3f}" in fit._repr_html_()


class TestCautions:
    @pytest.mark.parametrize("kernel", [None, "exponential", ROUGH, ROUGH + gk.Nugget()])
    @pytest.mark.parametrize(("seed", "repeats"), [(0, 0), (1, 0), (2, 0), (3, 4)])
    def test_white_noise_is_named_and_leaves_the_ground_uncertain(self, kernel, seed, repeats):
        random = np.random.default_rng(seed)
        samples = gk.Samples(random.uniform(0, 100, (70, 2)), random.normal(size=70))
        samples = with_repeats(samples, repeats, random.normal(0, 2, repeats))
        with pytest.warns(gk.GeokrigeWarning, match="no spatial structure"):
            fit = gk.fit(samples, kernel)
        kriged = gk.krige(fit.model, samples, random.uniform(0, 100, (50, 2)))
        assert np.median(kriged["variance"]) > (0.45 if repeats else 0.7) * samples.values.var()
        assert "no spatial structure" in repr(fit)
        assert "noise" in fit.parameters.index

    def test_stated_errors_that_explain_everything(self):
        random = np.random.default_rng(0)
        samples = gk.Samples(random.uniform(0, 100, (50, 2)), random.normal(size=50), error_sd=3)
        with pytest.warns(gk.GeokrigeWarning, match="no spatial structure.*look almost certain"):
            gk.fit(samples)

    def test_skew(self, meuse):
        with pytest.warns(gk.GeokrigeWarning) as caught:
            gk.fit(meuse, "matern32", anisotropy="none")
        assert any("skewness 1.5" in str(w.message) and "transform='log'" in str(w.message) for w in caught)

    def test_a_drift_is_a_length_that_cannot_be_resolved(self):
        clean = field(ROUGH)
        samples = gk.Samples(clean.coords, clean.values + 0.3 * clean.coords[:, 0])
        with pytest.warns(gk.GeokrigeWarning, match=r"cannot resolve the length \(at its bound\).*trend"):
            fit = gk.fit(samples, ROUGH)
        assert fit.parameters.loc["length", "status"] == "at bound"
        assert gk.fit(samples, ROUGH, mean="linear").cautions == ()

    def test_holes_too_far_apart(self):
        points = np.array([[x, y, -z] for x in range(0, 400, 100) for y in (0, 100, 200) for z in range(15)])
        with pytest.warns(gk.GeokrigeWarning, match="length_1.*too far apart"):
            gk.fit(field(gk.Exponential(length=3), points, seed=1), "exponential", anisotropy="axes")

    def test_a_shape_at_its_bound(self):
        x = np.linspace(0, 30, 90)
        samples = gk.Samples(x, np.sin(x) + np.random.default_rng(0).normal(0, 0.1, 90))
        with pytest.warns(gk.GeokrigeWarning, match="power is at its upper bound, 2,"):
            gk.fit(samples, "stable")

    def test_a_structure_that_adds_nothing(self):
        kernel = gk.SquaredExponential(length=20)
        with pytest.warns(gk.GeokrigeWarning, match="exponential.variance.*adds nothing"):
            gk.fit(field(kernel, noise=0.01, seed=1), kernel + ROUGH, fixed="length")

    def test_dominant_noise(self):
        with pytest.warns(gk.GeokrigeWarning, match="of the variance as measurement error"):
            gk.fit(field(ROUGH, 390, noise=8), ROUGH)

    def test_jitter_is_stated(self):
        x = np.linspace(0, 1, 30)
        with pytest.warns(gk.GeokrigeWarning, match=r"jitter of \d"):
            fit = gk.fit(gk.Samples(x, np.sin(4 * x)), gk.SquaredExponential(length=0.7), noise=0)
        assert fit.model.noise == 0


class TestRepeatedSites:
    @pytest.mark.parametrize("kernel", ["exponential", ROUGH + gk.Nugget()])
    def test_repeats_that_differ_are_noise(self, kernel):
        samples = with_repeats(field(ROUGH, noise=0), 6, np.array([0.02, -0.02] * 3))
        assert gk.fit(samples, kernel).model.noise == pytest.approx(0.02**2 / 2, rel=0.05)

    def test_copied_rows_do_not_prove_a_perfect_instrument(self):
        samples = field(ROUGH, noise=0.5)
        with pytest.warns(gk.GeokrigeWarning, match="same site and value.*rows 120, 121, 122"):
            fit = gk.fit(with_repeats(samples, 3, 0.0), ROUGH)
        assert fit.model == gk.fit(samples, ROUGH).model

    def test_with_no_noise_repeats_are_averaged_and_named(self):
        with pytest.warns(gk.GeokrigeWarning, match="averaged.*rows 0, 120") as caught:
            fit = gk.fit(with_repeats(field(ROUGH), 1, 1.0), ROUGH, noise=0)
        assert (fit.model.noise, len(caught)) == (0, 1)


class TestManySamples:
    def test_with_every_neighbour_vecchia_gives_the_exact_fit(self):
        samples = field(ROUGH, 40, seed=2)
        exact, approximate = gk.fit(samples, ROUGH), gk.fit(samples, ROUGH, neighbors=50)
        assert approximate.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-8)
        np.testing.assert_allclose(
            approximate.parameters.iloc[:, :2], exact.parameters.iloc[:, :2], rtol=1e-3
        )
        assert (exact.neighbors, approximate.neighbors) == (None, 50)

    def test_the_stand_in_leads_to_the_exact_maximum(self, monkeypatch):
        samples = field(gk.Matern(length=(30, 10), azimuth=60), 500)
        guided = gk.fit(samples, "matern32", anisotropy="rotated")
        monkeypatch.setattr(fitting, "_MOST_SEARCHED_EXACTLY", 500)
        direct = gk.fit(samples, "matern32", anisotropy="rotated")
        assert guided.log_likelihood == pytest.approx(direct.log_likelihood, abs=2e-4)
        np.testing.assert_allclose(guided.parameters["estimate"], direct.parameters["estimate"], rtol=1e-3)

    def test_it_switches_by_size_says_so_and_finds_the_truth(self):
        random = np.random.default_rng(0)
        x = np.sort(random.uniform(0, 1e4, 20_000))
        carried, values = np.exp(-np.diff(x) / 15), [0.0]
        for share, shock in zip(carried, random.standard_normal(len(carried)), strict=True):
            values.append(share * values[-1] + np.sqrt(2 * (1 - share**2)) * shock)
        samples = gk.Samples(x, values + random.normal(0, 0.1**0.5, len(x)))
        with pytest.warns(gk.GeokrigeWarning, match="Vecchia.*20,000 samples"):
            fit = gk.fit(samples, "exponential")
        table = fit.parameters.loc[["variance", "length", "noise"]]
        assert np.all(np.abs(table["estimate"] - [2, 15, 0.1]) < 3.5 * table["standard_error"])
        assert np.all(table["standard_error"] < 0.08 * table["estimate"])


LINE = np.column_stack([np.arange(20.0), np.arange(20.0)])
WAVE = np.sin(np.arange(20.0))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (gk.Samples(LINE, np.full(20, 3.0)), {}, r"values are equal \(3\)"),
        (gk.Samples(np.ones((20, 2)), WAVE), {}, "same site"),
        (gk.Samples([0.0], [1.0]), {}, "Too few samples.*1 sample"),
        (gk.Samples(LINE[:4], WAVE[:4]), {}, "Too few samples: 4.*at least 5"),
        (gk.Samples(LINE, WAVE), {"mean": "linear"}, "collinear"),
        (gk.Samples(LINE[:, 0], 2 * LINE[:, 0]), {"mean": "linear"}, "explains the values exactly"),
        (gk.Samples(LINE, WAVE), {"transform": "log"}, "above zero"),
        (gk.Samples(LINE, WAVE), {"kernel": "exponentiel"}, "Did you mean 'exponential'"),
        (gk.Samples(LINE, WAVE), {"kernel": "periodic"}, "1-D only"),
        (gk.Samples(LINE, WAVE), {"kernel": gk.Cubic(length=(1, 2, 3))}, "3 lengths"),
        (gk.Samples(LINE, WAVE), {"kernel": gk.Cubic(variance=0)}, "variance is 0"),
        (gk.Samples(LINE, WAVE), {"kernel": []}, "family's name"),
        (gk.Samples(LINE, WAVE), {"kernel": gk.Model(ROUGH)}, r"Pass its \.kernel"),
        (gk.Samples(LINE, WAVE), {"kernel": ROUGH, "fixed": "sill"}, "no parameter 'sill'"),
        (
            gk.Samples(LINE, WAVE),
            {"kernel": ROUGH, "fixed": {"length": 3}},
            "values go in the model's kernel",
        ),
        (gk.Samples(LINE, WAVE), {"kernel": "cubic", "fixed": "length"}, "Pass a kernel"),
        (gk.Samples(LINE, WAVE), {"fixed": "noise"}, "noise="),
        (gk.Samples(LINE, WAVE), {"noise": -1}, "noise must be zero or positive"),
        (gk.Samples(LINE, WAVE), {"method": "mle"}, "method must be"),
        (gk.Samples(LINE, WAVE), {"anisotropy": True}, "anisotropy must be"),
        (gk.Samples(LINE, WAVE), {"neighbors": 0}, "neighbors must be"),
        (LINE, {}, "Expected Samples"),
    ],
)
def test_refusals_name_the_cause(samples, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.fit(samples, **options)
