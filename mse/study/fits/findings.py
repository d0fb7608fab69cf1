"""Everything that `mse fit` finds out about one model: tables, single numbers, and warnings in words."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from mse.assessment.diagnostics import curves, tabulated
from mse.assessment.diagnostics.envelope import can_bound, envelope
from mse.assessment.diagnostics.hindcast import hindcast, mase
from mse.assessment.diagnostics.jitter import SAME, jitter
from mse.assessment.diagnostics.profiles import can_profile, profile
from mse.assessment.diagnostics.residuals import ages_fits, totals_fits
from mse.assessment.diagnostics.retrospective import SERIES, Retrospective
from mse.assessment.diagnostics.reweighting import can_reweight, reweight
from mse.assessment.fit import Fit
from mse.assessment.summary import Summary, posterior_intervals
from mse.assessment.tabulated.imported import ImportedFit
from mse.assessment.vpa.fit import VpaFit
from mse.simulation.self_test import self_test
from mse.study.definitions.models import Model
from mse.study.fits.checks import Checks


class Findings:
    """`tables` has the parts of each CSV file, by the file's name."""

    def __init__(self, model: Model, checks: Checks) -> None:
        self._model, self._checks, self.fit = model, checks, model.fit()
        fit, summary = self.fit, Summary(self.fit, checks.seed)
        self.tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.warnings = [*summary.warnings(), *model.data_warnings]
        for name in checks.unsuited_to(model):
            self.warnings.append(f"--{name.replace('_', '-')} was left out, since it does not apply to this kind.")
        self._keep(quantities=summary.quantities(), timeseries=summary.timeseries(), parameters=summary.parameters())
        self._keep(stock_recruitment=curves.stock_recruitment(fit), recruitment_curve=curves.recruitment_curve(fit))
        if isinstance(fit, VpaFit | ImportedFit):
            self._keep(selectivity=tabulated.selectivity(fit))
            totals, ages = list(tabulated.index_fits(fit)), []
        else:
            scaa = self._scaa
            self._keep(selectivity=curves.selectivity(scaa))
            totals, ages = list(totals_fits(scaa.problem, fit.values)), list(ages_fits(scaa.problem, fit.values))
        self.tables["totals"] += [each.table() for each in totals]
        self.tables["compositions"] += [each.table() for each in ages]
        goodness = [*(each.goodness() for each in totals), *(each.goodness() for each in ages)]
        self._keep(goodness=pd.DataFrame(goodness).reindex(columns=_GOODNESS))

    def further_steps(self) -> list[Callable[[], None]]:
        """The diagnostics that were asked for. Each adds to these findings when it is called."""
        checks, unsuited = self._checks, self._checks.unsuited_to(self._model)
        steps: dict[str, list[Callable[[], None]]] = {
            "retro": [self._retrospective],
            "jitter": [self._jitter],
            "profile": [partial(self._profile, name) for name in checks.profile],
            "reweight": [partial(self._reweight, str(checks.reweight))],
            "envelope": [partial(self._envelope, name) for name in checks.envelope],
            "self_test": [self._self_test],
            "mcmc": [self._posterior],
        }
        return [step for name in steps if getattr(checks, name) and name not in unsuited for step in steps[name]]

    @property
    def _scaa(self) -> Fit:
        assert isinstance(self.fit, Fit)
        return self.fit

    def _keep(self, **tables: pd.DataFrame) -> None:
        for name, table in tables.items():
            self.tables[name].append(table)

    def _note(self, quantities: Mapping[str, float]) -> None:
        self._keep(
            quantities=pd.DataFrame({"quantity": list(quantities), "estimate": np.array([*quantities.values()])})
        )

    def _retrospective(self) -> None:
        peels = Retrospective.of(self.fit, self._checks.retro)
        forecasts = hindcast(peels, self.fit.data)
        self._keep(retrospective=peels.table(), hindcast=forecasts)
        rho = {series: peels.rho(series)[0] for series in SERIES}
        self._note({f"rho_{series}": rho[series] for series in SERIES})
        self._note({f"adjusted_{each}": getattr(self.fit.best, each)[0, -1] / (1 + rho[each]) for each in SERIES})
        self._note({f"mase.{name}": value for name, value in mase(forecasts).items()})
        if failed := sum(not converged[0] for converged in peels.converged[1:]):
            self.warnings.append(
                f"{failed} of {self._checks.retro} peels did not converge, so rho and the hindcast are unreliable."
            )

    def _jitter(self) -> None:
        table = jitter(self._scaa, self._checks.jitter, self._checks.seed)
        self._keep(jitter=table)
        self._compare_with_best("A jittered start", table.nll.min())

    def _profile(self, name: str) -> None:
        if name not in can_profile(self._scaa.problem):
            self.warnings.append(f"There is no profile of {name}, which is not a parameter of the model.")
            return
        found = profile(self._scaa, name)
        table, trajectories = found.table(), found.trajectories()
        for each in (table, trajectories):
            each.insert(0, "parameter", name)
        self._keep(profile=table, profile_ssb=trajectories)
        self._note(dict(zip([f"profile_lower.{name}", f"profile_upper.{name}"], found.interval(), strict=True)))
        if name in self._scaa.problem.names:
            self._compare_with_best(f"The profile of {name}", table.nll.min())
        if failed := int((~table.converged).sum()):
            self.warnings.append(f"{failed} of {len(table)} fits in the profile of {name} did not converge.")

    def _compare_with_best(self, search: str, nll: float) -> None:
        if (gain := self._scaa.objective - nll) > SAME:
            self.warnings.append(f"{search} found an objective lower by {gain:.2f}, so this fit is not the best.")

    def _reweight(self, method: str) -> None:
        if not can_reweight(self._scaa.problem):
            self.warnings.append("There is no multinomial to reweight.")
            return
        sizes, history = reweight(self._scaa, method)
        self._keep(reweighting=sizes, reweighted_ssb=history)
        if not sizes.settled.all():
            self.warnings.append(f"Reweighting did not settle for {', '.join(sizes.series[~sizes.settled])}.")

    def _envelope(self, name: str) -> None:
        if name in can_bound(self._scaa.problem):
            self._keep(envelope=envelope(self._scaa, name, self._checks.envelope_q, self._checks.envelope_f))
        else:
            self.warnings.append(f"There is no envelope from {name}, which gives the model no biomass.")

    def _self_test(self) -> None:
        table = self_test(self._scaa, self._checks.self_test, self._checks.seed)
        self._keep(self_test=table)
        last = table[table.year == table.year.max()]
        self._note({f"self_test_error_{each}": last[f"{each}_error"][last.converged].median() for each in SERIES})
        if failed := int((~last.converged).sum()):
            self.warnings.append(f"{failed} of {len(last)} self-test fits did not converge, and are not in its errors.")

    def _posterior(self) -> None:
        posterior = self._model.posterior(self._checks.mcmc, self._checks.seed)
        self._keep(posterior=posterior_intervals(posterior), posterior_draws=posterior.table())
        self._note(
            {
                "max_r_hat": posterior.r_hat.max(),
                "min_effective_size": posterior.effective_size.min(),
                "divergences": posterior.diverged.sum(),
            }
        )
        self.warnings += posterior.warnings()


_GOODNESS = ["series", "kind", "years", "rmse", "rmse_log", "runs_p", "sample_size", "francis", "mcallister_ianelli"]
