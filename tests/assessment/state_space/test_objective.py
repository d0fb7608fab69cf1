"""Every option, from SAM's files to the objective and its gradient."""

import numpy as np
import pytest

from mse.formats.detect import model_from_path
from tests.assessment.state_space import dense
from tests.formats.sam.files import assessment, keys, write_text_files

SPRING_LINK = keys(catch=[0, 0, 1, 1], spring=[-1, 2, 2, 2])
CORRELATED = {
    "obsCorStruct": ["AR", "AR", "AR", "ID"],
    "keyCorObs": keys(3, catch=[0, 1, 1], spring=[2] * 3, autumn=[0, 3]),
}
OPTIONS = {
    "default": {},
    "independent F": {"corFlag": 0, "keyVarF": keys(catch=[0, 1, 1, 0]), "keyVarLogN": [0, 1, 0, 2]},
    "compound F, states out of order": {"corFlag": 1, "keyLogFsta": keys(catch=[0, 2, 1, 2])},
    "an unfished age": {"keyLogFsta": keys(catch=[-1, 1, 0, 2])} | CORRELATED,
    "no plus group": {"maxAgePlusGroup": [0, 0, 0, 0]},
    "survey plus group and powers": {
        "maxAgePlusGroup": [1, 1, 1, 0],
        "keyQpow": keys(spring=[0, -1, -1, -1], autumn=[1, 1, 1], biomass=[2]),
    },
    "Ricker at age 2": {"stockRecruitmentModelCode": 1, "first_age": 2},
    "Beverton-Holt at age 0": {"stockRecruitmentModelCode": 2, "first_age": 0},
    "constant recruitment": {"stockRecruitmentModelCode": 3, "constRecBreaks": [2003, 2005]},
    "hockey stick": {"stockRecruitmentModelCode": 61},
    "unstructured": {"obsCorStruct": ["US", "ID", "US", "ID"]},
    "catch index": {"keyBiomassTreat": [-1, -1, -1, 1]},
    "fishable index": {"keyBiomassTreat": [-1, -1, -1, 2], "keyQpow": keys(biomass=[0])},
    "biomass index": {"keyBiomassTreat": [-1, -1, -1, 5]},
    "numbers index": {"keyBiomassTreat": [-1, -1, -1, 6]},
    "F index": {"keyBiomassTreat": [-1, -1, -1, 10]},
    "catch scaling": {
        "noScaledYears": 4,
        "keyScaledYears": [2001, 2002, 2004, 2005],
        "keyParScaledYA": [[0] * 4, [1] * 4, [2, 2, 3, -1], [2, 2, 0, 0]],
    },
    "links": {"predVarObsLink": SPRING_LINK, "keyQpow": keys(spring=[0] * 4)} | CORRELATED,
    "weights, extra σ and links": {
        "weighted": True,
        "fixVarToWeight": [0, 0, 1, 0],
        "keyXtraSd": [[1, 2001, 1, 0], [1, 2002, 1, 0], [1, 2004, 2, 1], [2, 2003, 3, 0], [2, 2007, 2, 1]],
        "predVarObsLink": SPRING_LINK,
    },
    "varying shares before spawning": {"varying": True, "stockRecruitmentModelCode": 2},
}
RECRUITMENT = {1: [0.5, -7.5], 2: [1.0, -6.5], 3: [7.1, 6.7, 6.9], 61: [7.2, 7.05]}


def invented(options):
    options = dict(options)
    weighted, varying = options.pop("weighted", False), options.pop("varying", False)
    sam, random = assessment(**options), np.random.default_rng(5)
    for fleet in sam.fleets if weighted else ():
        fleet.weights[-3:] = random.uniform(0.3, 2.0, fleet.weights[-3:].shape)
    for name in ("pf", "pm") if varying else ():
        sam.tables[name] = random.uniform(0.1, 0.6, sam.tables[name].shape)
    return sam


def values_for(sam):
    """Nine of each of SAM's vectors of parameters, all different."""
    random = np.random.default_rng(7)
    centres = {"logFpar": -3.6, "logSdLogFsta": -1.8, "logSdLogN": -1.1, "logSdLogObs": -1.2, "itrans_rho": 0.6}
    centres |= dict.fromkeys(("logQpow", "transfIRARdist", "logScale", "predVarObs", "logXtraSd", "rec_pars"), 0.0)
    values = {name: centre + 0.1 * random.normal(size=9) for name, centre in centres.items()}
    values["logFpar"][5] += {1: 1.0, 10: 7.0}.get(sam.conf["keyBiomassTreat"][3], 0.0)
    curve = RECRUITMENT.get(sam.conf["stockRecruitmentModelCode"], [])
    values["rec_pars"][: len(curve)] = curve
    return values | {"sigmaObsParUS": 0.4 * random.normal(size=9)}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "links")) for name in OPTIONS])
def test_the_objective_and_the_states_are_those_of_a_dense_reference(name, tmp_path):
    """Every parameter but one is held, which also tests how each sort is fixed."""
    sam = invented(OPTIONS[name])
    values = values_for(sam)
    sam.held = {(vector, i): each for vector in values for i, each in enumerate(values[vector].tolist())}
    free = np.array([sam.held.pop(("logFpar", 0))])
    problem = model_from_path(write_text_files(tmp_path, sam)).problem
    objective, log_numbers = dense.marginal(sam, values)
    assert problem.evaluate(free)[0] == pytest.approx(objective, abs=1e-5)
    assert problem.at_mode(free).states[problem.layout.n] == pytest.approx(log_numbers, abs=1e-6)


def assert_exact_gradient(problem):
    values = problem.start + 0.1 * np.random.default_rng(1).normal(size=len(problem.start))
    steps = 1e-4 * np.eye(len(values))
    above, below = (problem.gradients(values + sign * steps)[0] for sign in (1, -1))
    gradient = problem.evaluate(values)[1]
    assert gradient == pytest.approx((above - below) / 2e-4, rel=1e-6, abs=1e-6)
    assert np.abs(gradient).min() > 1e-4


@pytest.mark.parametrize("name", OPTIONS)
def test_the_gradient_is_exact(name, tmp_path):
    assert_exact_gradient(model_from_path(write_text_files(tmp_path, invented(OPTIONS[name]))).problem)


def test_the_gradient_is_exact_for_the_options_that_sam_lacks(tmp_path):
    sam = assessment(
        stockRecruitmentModelCode=61, keyBiomassTreat=[-1, -1, -1, 5], keyLogFsta=keys(catch=[-1, 0, 1, 1])
    )
    model = model_from_path(write_text_files(tmp_path, sam))
    settings, process = model.settings, model.settings.process
    surveys = {name: each.model_copy(update={"time": "mean"}) for name, each in settings.surveys.items()}
    process = process.model_copy(update={"recruitment": process.recruitment.model_copy(update={"rounding": 0.2})})
    changed = settings.model_copy(update={"surveys": surveys, "process": process})
    assert_exact_gradient(model.kind.pose(changed, model.problem.data))


def test_a_refit_to_other_gaps_does_not_depend_on_the_rest_of_its_block(tmp_path):
    fit = model_from_path(write_text_files(tmp_path, assessment(years=20, **CORRELATED))).fit()
    data = fit.problem.observed.select([0, 0])
    data.at_age["spring"][0, 10, 1], data.indices["autumn"][1, 12], data.indices["biomass"][1, 13] = 0.0, np.nan, np.nan
    together = fit.refits(2).refit(data)
    assert together.converged.all()
    for replicate in range(2):
        alone = fit.refits(1).refit(data.select([replicate]))
        assert np.array_equal(alone.states[0], together.states[replicate])
    assert not np.allclose(*together.states)
