"""Models in TOML."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import riskalloc as ra
from riskalloc import copulas, marginals, models
from riskalloc._files import read_model, write_model

FIXTURE = Path(__file__).parent / "fixtures" / "model_v1.toml"
MATRIX = [[1, 0.3], [0.3, 1]]
PAIR = [marginals.Normal(0, 1), marginals.Exponential(2)]
EVERY_MARGINAL = [
    *PAIR,
    marginals.LogNormal(0.1, 1 / 3),
    marginals.Gamma(3, 1e-7),
    marginals.GeneralizedPareto(0.3, 1),
    marginals.Lomax(3, 2),
    marginals.Weibull(2, 1e20),
    marginals.Uniform(-1, 1),
    marginals.StudentT(4, 1, 2),
    marginals.SkewT(5, 1.5),
    marginals.Discrete([0, 1, 5], [0.5, 0.25, 0.25]),
    marginals.ZeroInflated(marginals.Affine(marginals.Gamma(2, 1), loc=1, scale=3), 0.1),
]
MODELS = [
    models.MultivariateNormal([0, 1], MATRIX, kind="pnl", names=['a "b"\\\n\x7f', "é😀"]),
    models.MultivariateT([0, 1], MATRIX, 4),
    models.Elliptical([0, 1], MATRIX, marginals.Gamma(2, 1)),
    models.NormalMixture([0.25, 0.75], [[0, 1], [2, 3]], [MATRIX, np.eye(2)]),
    models.CopulaModel(copulas.Independence(), EVERY_MARGINAL, kind="pnl"),
    models.CopulaModel(copulas.Clayton(2, survival=True), PAIR, names=["a", "b"]),
    *(models.CopulaModel(kind(2), PAIR) for kind in (copulas.Gumbel, copulas.Frank, copulas.Joe)),
    models.CopulaModel(copulas.Gaussian(MATRIX), PAIR),
    models.CopulaModel(copulas.StudentT(MATRIX, 4), PAIR),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.toml"


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_loads_back(path, model):
    write_model(model, path)
    assert read_model(path) == model


def test_version_1_still_opens():
    fire = marginals.ZeroInflated(marginals.Lomax(3, 2), 0.25)
    laws = {"motor": marginals.Gamma(3, 1), "fire": fire}
    assert read_model(FIXTURE) == models.CopulaModel(copulas.Gumbel(1.5, survival=True), laws)


def test_the_short_form(path):
    text = """
        copula = { family = "gumbel", tau = 0.5 }
        [marginals]
        a = { Family = "log-normal", mu = 0, sigma = 1 }
        b = { family = "EXPONENTIAL", rate = 2 }
    """
    path.write_bytes(text.encode("utf-16"))
    laws = {"a": marginals.LogNormal(0, 1), "b": marginals.Exponential(2)}
    assert read_model(path) == models.CopulaModel(copulas.Gumbel(2), laws)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "upgrade"),
        ("kind =", "kinds =", "unknown key 'kinds'"),
        ("rate = 1.0", "scale = 1.0", r"marginal 1 \(Gamma\) has the unknown key 'scale'"),
        ("rate = 1.0", "", "lacks the key 'rate'"),
        ("rate = 1.0", "rate = -1.0", "marginal 1.*rate"),
        ("rate = 1.0", 'rate = "1"', "rate must be a number"),
        ("rate = 1.0", "rate = 1,0", "not valid TOML.*line 15"),
        ("Lomax", "Cauchy", "unknown family 'Cauchy'"),
        ("CopulaModel", "DriverModel", "unknown family"),
        ('kind = "loss"', 'names = ["a", "b"]', "named twice"),
        ('"fire"', '"motor"', "unique"),
    ],
)
def test_faults(path, old, new, message):
    path.write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_model(path)


def test_a_scipy_marginal_cannot_be_written(tmp_path):
    model = models.CopulaModel(copulas.Independence(), [scipy.stats.logistic(), PAIR[0]])
    with pytest.raises(ValueError, match="SciPy"):
        write_model(model, tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())


VALUES = st.sampled_from(
    [
        *("0", "-1", "2", "1e400", "nan", "9" * 400, "true", '""', '"Normal"', "2024-01-01"),
        *(
            "[]",
            "[[]]",
            "[1, 2]",
            "[[1], [1, 2]]",
            '["a"]',
            "[true]",
            "{}",
            '{ family = "Affine" }',
        ),
    ]
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.sampled_from(MODELS), st.integers(0, 100), VALUES)
def test_any_value_gives_a_model_or_a_clear_error(tmp_path_factory, model, position, value):
    path = tmp_path_factory.getbasetemp() / "changed.toml"
    write_model(model, path)
    text = path.read_text(encoding="utf-8")
    spots = list(re.finditer(r"(?m)(?<== )(\[\n(.+\n)+?\]|.+)$", text))
    spot = spots[position % len(spots)]
    path.write_text(text[: spot.start()] + value + text[spot.end() :], encoding="utf-8")
    try:
        assert isinstance(read_model(path), models.Model)
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")


@pytest.mark.parametrize(
    "text",
    [
        "format = " + ("{" + "a." * 40 + "a = ") * 100 + "1" + "}" * 100,
        "a." * 40_000 + "a = 1",
        "[" + ' "a" .' * 13_000 + "a]",
    ],
    ids=["tables in tables", "dotted key", "quoted parts"],
)
def test_deep_keys_are_refused(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(ValueError, match="nested too deeply"):
        ra.read_model(path)


def test_dots_in_names_and_comments_are_no_keys(tmp_path):
    dotted = "a." * 100
    text = f'# {dotted}\nfamily = "MultivariateNormal"\nmean = [0]\ncovariance = [[1]]\n'
    (path := tmp_path / "model.toml").write_text(f"{text}names = ['{dotted}']")
    assert ra.read_model(path).names == (dotted,)
