"""VPAs as operating models, as estimators, and at the command line."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.data.regrouping import regroup
from mse.errors import SettingError
from mse.management.procedure import FAILURES, Procedure
from mse.simulation.future import FutureSettings
from mse.simulation.loop import ManagementSchedule, simulate
from mse.simulation.operating_model import OperatingModel
from mse.simulation.world import SimulatedWorld
from tests.assessment.vpa import stock
from tests.support import QUIET, bundled_fit, bundled_model

F40 = {"kind": "constant-f", "target": "f40"}


def manage(truth, assessment, replicates=(0, 1, 2), years=8, **future):
    settings = FutureSettings(**future)
    model = OperatingModel("truth", truth, settings, None if "parameters" in future else truth.uncertainty())
    world = SimulatedWorld(model, 1, np.array(replicates), model.first_year + years - 1)
    kind = "perfect" if assessment is None else "scaa" if assessment.settings.kind == "scaa" else "vpa"
    procedure = Procedure(rule=F40, estimator={"kind": kind}).prepare(lambda name: assessment)
    procedure.check(truth.data, model.running_surveys)
    schedule = ManagementSchedule(
        first_year=world.years[0], last_year=world.years[-1], starting_tac=truth.data.catch[0, -1]
    )
    return simulate(world, procedure, schedule, {})


@pytest.mark.parametrize("kind", ["classic", "alpha estimated", "xsa"])
def test_with_exact_data_a_vpa_in_the_loop_knows_the_stock(tmp_path, kind):
    fit = stock.load(tmp_path, stock.simulate(), stock.KINDS[kind]).fit()
    run = manage(fit, fit, **QUIET)
    assert not run["failure"].any()
    assert run["assessed_ssb"][:, 2:] == pytest.approx(run["ssb"][:, :-2], rel=2e-3)
    assert run["tac"][:, 2:] == pytest.approx(manage(fit, None, **QUIET)["tac"][:, 2:], rel=0.05)


@pytest.mark.parametrize(("truth", "assessment"), [("A0", "alt-vpa-dome"), ("adapt", "flat"), ("flat", "xsa")])
@pytest.mark.slow
def test_each_kind_assesses_another_whatever_the_block(truth, assessment):
    fits = bundled_fit("gom-cod", truth), bundled_fit("gom-cod", assessment)
    together, alone = manage(*fits), manage(*fits, replicates=[2])
    assert (together["failure"] == 0).mean() > 0.9
    # The second assessment has real data alone. On those, a VPA sees only a fifth of the domed SCAA's SSB.
    on_real_data = together["assessed_ssb"][0, 1] / fits[0].best.ssb[0, -1]
    assert 1 / 1.5 < np.median(together["assessed_ssb"][:, 2:] / together["ssb"][:, :-2]) / on_real_data < 1.5
    assert np.array_equal(together["tac"][2], alone["tac"][0])


@pytest.mark.parametrize("separate", [False, True])
def test_an_scaas_real_data_are_regrouped_into_those_that_the_vpa_reads(separate):
    changes = {"surveys.madmf_spring.separate_ages": separate}
    vpa, scaa = bundled_model("gom-cod", "adapt", changes).fit(), bundled_fit("gom-cod", "A0").data.between(1964, 2010)
    # The survey ages of the SCAA are raised to its biomass indices, so those are made to agree here.
    summed = {name: (scaa.at_age[name] * scaa.weights[name]).sum(axis=2) for name in scaa.indices if name != "lpue"}
    refits = vpa.refits(1).refit(regroup(replace(scaa, indices=summed), vpa.settings, vpa.data))
    assert refits.reconstruct().ssb == pytest.approx(vpa.best.ssb, rel=2e-3)


def test_a_vpa_whose_ages_stop_takes_the_fallback_and_is_counted():
    truth = bundled_fit("gom-cod", "flat")
    run = manage(truth, bundled_fit("gom-cod", "adapt"), series={"commercial": {"age_every": 50}})
    assert not run["failure"][:, :5].any()
    assert (run["failure"][:, 5:] == FAILURES.index("not converged")).all()
    assert np.array_equal(run["tac"][:, -1], run["tac"][:, 4])


def test_an_assessment_that_the_truth_cannot_serve_is_refused():
    vpa, scaa = bundled_fit("gom-cod", "adapt"), bundled_fit("gom-cod", "A0")
    with pytest.raises(SettingError, match="needs ages 0-11"):
        manage(vpa, scaa)
    with pytest.raises(SettingError, match='set kind = "vpa"'):
        Procedure(rule=F40, estimator={"kind": "scaa"}).prepare(lambda name: vpa).check(vpa.data, [])


@pytest.mark.slow(pictures=False)
def test_the_commands_serve_a_vpa(command, tmp_path):
    path = stock.write_model(tmp_path / "cod", stock.simulate(noise=0.2), stock.KINDS["alpha estimated"])
    assert command("check", path)[0] == 0
    assert command("fit", path, "--retro", 2, "--out", "fit")[0] == 0
    found = pd.read_csv("fit/quantities.csv").set_index("quantity")
    assert found.estimate[["f40", "ssb_f40", "rho_ssb", "sum_of_squares"]].notna().all()
    assert 0 < found.cv["alpha"] < 1
    status, said = command("fit", path, "--mcmc", 100)
    assert (status, "--mcmc: it does not apply to the kind alt-vpa" in said) == (2, True)
    assert command("project", path, "--f", 0.2, "--replicates", 20, "--out", "projection")[0] == 0
