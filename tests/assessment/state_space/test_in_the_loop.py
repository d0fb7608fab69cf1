"""The state-space model as the truth, and as the assessment."""

import subprocess
import sys

import numpy as np
import pytest

from mse.assessment.state_space.fit import StateSpaceFit
from mse.formats.detect import model_from_path
from mse.management.estimators.assessed import AssessmentEstimator
from mse.management.procedure import Procedure
from mse.simulation.loop import ManagementSchedule, simulate
from mse.simulation.observation import Observer
from mse.simulation.world import TruePopulation
from tests.formats.sam.files import assessment, keys, write_text_files
from tests.support import bundled_fit, world_of

OPTIONS = {"obsCorStruct": ["AR", "US", "ID", "ID"], "keyCorObs": keys(3, catch=[0, 0, 0])}
OPTIONS |= {"maxAgePlusGroup": [1, 1, 1, 0], "keyQpow": keys(spring=[0], biomass=[1])}
AHEAD = {"series": {"spring": {"lag": 0}}}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    sam = assessment(years=40, **OPTIONS)
    sam.fleets[2].weights[:] = 25.0
    return model_from_path(write_text_files(tmp_path_factory.mktemp("sam"), sam)).fit()


def observed_future(world, f):
    population, observer, years = TruePopulation(world), Observer(world), []
    for _ in world.years:
        conditions = population.conditions
        years.append(population.run_year(level=np.full(world.size, f)))
        observer.observe(conditions, years[-1], years[-1].catch)
    return observer.as_seen(int(world.years[-1]) + 2), years


def manage(truth, assessor, replicates, years, **future):
    world = world_of(truth, replicates, years, **future)
    procedure = Procedure(rule={"kind": "constant-f", "target": 0.3}, estimator={"kind": assessor.settings.kind})
    first, catch = int(world.years[0]), float(truth.data.catch[0, -1])
    schedule = ManagementSchedule(
        first_year=first + 1, last_year=world.years[-1], starting_tac=catch, catches={first: catch}
    )
    return simulate(world, procedure.prepare(lambda name: assessor), schedule, {})


def test_the_future_has_the_fitted_catchabilities_covariances_and_process_error(fit):
    world, value = (
        world_of(fit, 4000, years=3, parameters="best-fit"),
        dict(zip(fit.problem.names, fit.values, strict=True)),
    )
    data, (*_, before, year) = observed_future(world, 0.5)
    mortality, numbers = world.history.stock.mortality, year.numbers
    z = year.fishing + mortality

    def assert_errors(observed, expected, sigma, correlation):
        errors = np.log(observed / expected).reshape(world.size, -1)
        assert errors.mean(axis=0) == pytest.approx(0, abs=0.06 * sigma)
        assert np.cov(errors.T) == pytest.approx(sigma**2 * correlation, abs=0.07 * sigma**2)

    def each(prefix):
        return np.exp([own for name, own in value.items() if name.startswith(prefix)])

    gaps, caught = np.abs(np.subtract.outer(*[np.arange(4)] * 2)), numbers * year.fishing / z * -np.expm1(-z)
    sigma = each("log_sigma.commercial")[0]
    assert_errors(data.at_age["commercial"][:, -1], caught, sigma, 0.5 ** (gaps * each("log_distance")))
    triangle = np.eye(4)
    triangle[np.tril_indices(4, -1)] = np.log(each("triangle"))
    triangle /= np.linalg.norm(triangle, axis=1, keepdims=True)
    spring = each("log_q.spring")[[0, 1, 2, 2]] * (numbers * np.exp(-0.25 * z)) ** [*each("log_power.spring"), 1, 1, 1]
    assert_errors(data.at_age["spring"][:, -1], spring, each("log_sigma.spring")[0], triangle @ triangle.T)
    pooled = (
        np.add.reduceat(x, [0, 1, 2], axis=1) for x in (data.at_age["autumn"][:, -1], numbers * np.exp(-0.75 * z))
    )
    assert_errors(
        next(pooled), each("log_q.autumn")[[0, 1, 1]] * next(pooled), each("log_sigma.autumn")[0] / 5, np.eye(3)
    )
    index = each("log_q.biomass") * year.ssb ** each("log_power.biomass")
    assert_errors(data.indices["biomass"][:, -1], index, each("log_sigma.biomass")[0], 1.0)
    left = np.add.reduceat(before.numbers * np.exp(-before.fishing - mortality), [0, 1, 2], axis=1)
    assert_errors(numbers[:, 1:], left, each("log_sigma.survival")[0], np.eye(3))


def test_the_first_assessment_in_the_loop_is_the_real_one(fit):
    outcome = manage(fit, fit, 2, 2, **AHEAD)
    assert outcome["assessed_year"][:, 1].tolist() == [2038, 2038]
    assert outcome["assessed_ssb"][:, 1] == pytest.approx(fit.best.ssb[0, -1], rel=2e-3)


def test_the_advice_of_a_refit_is_that_of_a_cold_fit(fit, monkeypatch):
    warm = manage(fit, fit, 1, 8, **AHEAD)
    refits = type(fit.refits(1))

    def from_cold(self, data):
        return StateSpaceFit.of(type(self.problem)(self.problem.settings, data, self.problem)).refits(1)

    monkeypatch.setattr(refits, "refit", from_cold)
    cold = manage(fit, fit, 1, 8, **AHEAD)["tac"]
    assert warm["tac"] == pytest.approx(cold, rel=1e-3)
    assert not np.array_equal(warm["tac"], cold)


def test_no_replicate_depends_on_its_block(fit):
    missed = {"series": {"spring": {"lag": 0, "missed": 0.4}}}
    together, alone = (manage(fit, fit, replicates, 5, **missed)["tac"] for replicates in ([0, 1, 2], [2]))
    assert np.array_equal(together[2], alone[0])


@pytest.mark.parametrize(
    ("truth", "assessor"), [("state-space",) * 2, ("flat", "state-space"), ("state-space", "flat")]
)
def test_each_kind_assesses_the_truth_of_the_other(truth, assessor):
    truth, assessor = bundled_fit("gom-cod", truth), bundled_fit("gom-cod", assessor)
    AssessmentEstimator(kind=assessor.settings.kind).prepare(lambda name: assessor).check(truth.data, [])
    outcome = manage(truth, assessor, 8, 12)
    assert not outcome["failure"].any()
    assert np.median(outcome["assessed_ssb"][:, -5:] / outcome["ssb"][:, -7:-2]) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_work_with_other_kinds_compiles_nothing_of_this_one():
    code = "import tests.support as s; s.bundled_fit('gom-cod', 'adapt'); "
    code += "from mse.assessment.state_space.laplace import marginal; print(marginal.find_minimum.signatures)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
