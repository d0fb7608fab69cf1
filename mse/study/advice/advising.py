"""Applying a procedure to the real data, with the same code that applies it in the closed loop."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Cube
from mse.data.files import MOST_LATER_YEARS
from mse.data.sources import Source
from mse.errors import InputError, ProcedureError, SettingError
from mse.management.estimates import AgedOutlook
from mse.management.procedure import FAILURES
from mse.management.situation import Situation
from mse.performance.exceptional import Triggers
from mse.simulation.continuity import biology_warnings
from mse.simulation.loop import ManagementSchedule
from mse.simulation.operating_model import OperatingModel
from mse.simulation.records import DataOnFile
from mse.study.advice.catch_options import catch_options
from mse.study.advice.monitoring import Monitor
from mse.study.progress import Progress
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.results import StoredRun
from mse.study.storage.folders import ResultFolder, choose_folder, fingerprint, read_record, write_record
from mse.study.storage.staging import staging
from mse.study.storage.tables import read_csv, write_csv


class Advice(ResultFolder):
    """What `mse.advise` returns."""

    _kind = "advice"

    @property
    def tacs(self) -> pd.DataFrame:
        """The TAC for each year until the procedure's next update, and the cause if it is a fallback."""
        return read_csv(self._path / "advice.csv")

    @property
    def steps(self) -> pd.DataFrame:
        """Each step of the calculation, with its value."""
        return read_csv(self._path / "steps.csv")

    @property
    def options(self) -> pd.DataFrame | None:
        """The TAC, F and SSB of the advice and of other catches, if the procedure has an assessment by age."""
        return read_csv(self._path / "options.csv") if "options.csv" in self._record["files"] else None

    @property
    def checks(self) -> pd.DataFrame | None:
        """The checks for exceptional circumstances, if a stored run was given."""
        return read_csv(self._path / "checks.csv") if self._record["triggers"] else None

    @property
    def alarm_rates(self) -> pd.DataFrame | None:
        """How often those checks were triggered in the run's own futures, by model and year."""
        return read_csv(self._path / "alarm_rates.csv") if self._record["triggers"] else None


def advise_plan(
    plan: RunPlan,
    year: int | None,
    tac: float | None,
    run: Path | None,
    triggers: Triggers,
    out: str | Path | None,
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    ((name, candidate),), schedule = plan.candidates.items(), plan.scenario.settings.management
    if label := candidate.procedure.estimator.truth_label:
        raise InputError(
            f"--procedure: '{name}' needs the true stock ({label}), which real data cannot give. Choose another."
        )
    monitor = None if run is None else Monitor(StoredRun(run, read_record(run, "run")), name, triggers)
    record: dict[str, Any] = {"scenario": plan.resolved(), "triggers": monitor and triggers.model_dump()}
    identity = fingerprint([record, year, tac, monitor and monitor.run.record["fingerprint"]])
    folder = choose_folder(out, f"{plan.scenario.name}-advice", identity, overwrite=overwrite)
    with staging(folder) as stage:
        evaluation = plan.condition(progress)
        model, procedure = next(iter(evaluation.models.values())), evaluation.procedures[name]
        with plan.scenario.document.naming_the_file():
            now = real_situation(model, schedule, year, tac)
        now.outside_tac = procedure.outside_tac(model.future.allocation, schedule.first_year)
        in_force = float(now.tac[0])
        try:
            with candidate.document.naming_the_file():
                advice = procedure.advise(now)
        except ProcedureError as error:
            raise ProcedureError(
                f"Procedure '{name}' failed on the real data, setting the TAC for {now.year}:\n{error}"
            ) from error.__cause__
        failure, years = FAILURES[advice.failure[0]], range(now.year, now.year + procedure.interval)
        last = f"TAC, the fallback ({failure})" if failure else "TAC, after any limits"
        steps = {
            "TAC in force": in_force,
            **_assessment_steps(now),
            **{label: np.ravel(values)[0] for label, values in now.steps.items()},
            last: advice.tac[0],
        }
        tacs = pd.DataFrame({"procedure": name, "year": years, "tac": advice.tac[0], "failure": failure})
        write_csv(tacs, stage / "advice.csv")
        write_csv(pd.DataFrame(steps.items(), columns=["step", "value"]), stage / "steps.csv")
        record |= {
            "data_until": max(_last_year_of(name, now) for name in now.data.totals),
            "levels": procedure.levels.model_dump(),
            "warnings": _late_data(now, model, schedule) + _unused_rows(model) * procedure.estimator.refits,
        }
        record["warnings"] += plan.models[model.name].data_warnings
        if isinstance(outlook := now.estimate.outlook, AgedOutlook) and not failure:
            write_csv(catch_options(outlook, now, advice.tac[0], procedure.levels.f), stage / "options.csv")
            record["warnings"] += _doubts_about_the_assessment(outlook, now, model)
        if monitor:
            write_csv(monitor.check(now.data, schedule.tacs), stage / "checks.csv")
            write_csv(monitor.alarm_rates(), stage / "alarm_rates.csv")
            record["warnings"] += _changes_since_tested(plan, monitor)
        write_record(stage, "advice", identity, record)
    return folder


def real_situation(
    model: OperatingModel, schedule: ManagementSchedule, year: int | None, tac: float | None
) -> Situation:
    """What a procedure knows in a year, from real data alone. The default year follows from the data's lags."""
    year = year or _year_due(model)
    if not model.first_year <= year < model.first_year + MOST_LATER_YEARS:
        raise InputError(
            f"--year: the models are fitted up to {model.first_year - 1}. Choose one of the years that follow."
        )
    years = np.arange(model.first_year, year + 1, dtype=np.int64)
    # A scenario's future changes in weight are hypotheses, and have no place in real advice.
    model = replace(model, future=model.future.model_copy(update={"changes": []}))
    records, (totals, ages), past = DataOnFile(model, 1, years), model.real_data(years), len(model.fit.data.years)
    for name, values in totals.items():
        records.totals[name][0, past:] = values

    def ages_of(name: str) -> Cube:
        return np.concatenate([model.fit.data.at_age[name], ages[name][None]], axis=1)

    recorded = schedule.tacs.get(year - 1, schedule.starting_tac if year <= schedule.first_year else None)
    in_force = recorded if tac is None else tac
    if in_force is None:
        raise SettingError(
            "management.tacs", f"the TAC for {year - 1} is needed. Add {{ {year - 1} = ... }}, or give --tac."
        )
    catch = np.sum([records.totals[name][0] for name in model.fit.data.catches], axis=0)
    stated = schedule.tacs | ({} if tac is None else {year - 1: tac})
    later = [
        stated.get(each, schedule.catches.get(each, in_force) if np.isnan(real) else real)
        for each, real in zip(years.tolist(), catch[past:], strict=True)
    ]
    tacs = np.concatenate([catch[:past], later[:-1]])
    return Situation(year, records.as_seen(year, ages_of), np.array([float(in_force)]), tacs[None])


def _year_due(model: OperatingModel) -> int:
    """The first advice year in which the reporting lags let a procedure see all of the data on file."""
    years = np.arange(model.first_year, model.first_year + MOST_LATER_YEARS)
    later, real, due = model.real_data(years)[0], model.fit.data, [model.first_year]
    for name, values in {**real.catches, **real.indices}.items():
        seen = np.concatenate([real.years[~np.isnan(values[0])], years[~np.isnan(later[name])]])
        due.append(int(seen[-1]) + 1 + model.future.monitoring_of(name).lag)
    return max(due)


def _assessment_steps(now: Situation) -> dict[str, float]:
    """The latest catch that the assessment was given, its estimates of SSB and F, and its forecast."""
    estimate, last = now.estimate, int(now.data.years[~np.isnan(now.data.catch[0])][-1])
    if estimate.outlook is None or estimate.f is None:
        return {}
    assumed = {
        f"catch assumed in {year}": now.expected_catches[0, year - now.year] for year in range(last + 1, now.year)
    }
    ssb, unfished = (estimate.outlook.ssb_at(catch)[0] for catch in (now.tac, np.zeros(1)))
    return {
        f"catch in {last}, from the model's data": now.data.catch[0, last - now.data.years[0]],
        f"estimated SSB in {estimate.years[-1]}": estimate.abundance["ssb"][0, -1],
        f"estimated F in {estimate.years[-1]}": estimate.f[0, -1],
        **assumed,
        f"forecast SSB in {now.year}{', at the TAC in force' * bool(ssb != unfished)}": ssb,
    }


def _doubts_about_the_assessment(outlook: AgedOutlook, now: Situation, model: OperatingModel) -> list[str]:
    note = model.fit.settings.note
    return [*biology_warnings(now.memory["assessment"].reconstruct(), outlook.biology.fecundity), *filter(None, [note])]


def _last_year_of(series: str, now: Situation) -> int:
    return int(now.data.years[~np.isnan(now.data.totals[series][0])].max(initial=0))


def _late_data(now: Situation, model: OperatingModel, schedule: ManagementSchedule) -> list[str]:
    """Warn where the real data are older than those that the procedure was tested with."""
    late: dict[tuple[int, int], list[str]] = {}
    for name in [*now.data.catches, *model.running_surveys]:
        if (last := _last_year_of(name, now)) < now.data.due[name]:
            late.setdefault((last, now.data.due[name]), []).append(name)
    found = [
        f"The data of {', '.join(names)} end in {last}, and the lag allows data up to {due}."
        for (last, due), names in late.items()
    ]
    if now.year < schedule.first_year:
        found.append(f"This advice is for {now.year}, and the scenario tests advice from {schedule.first_year} on.")
    return found


def _unused_rows(model: OperatingModel) -> list[str]:
    """Warn of weights, maturity, M, CVs and sample sizes after the fitted years. As in the loop, they are unused."""
    settings = model.fit.settings
    tables = [settings.stock_weights, settings.maturity, settings.fecundity, settings.natural_mortality]
    tables += [
        getattr(files, key) for files in settings.series_files.values() for key in ("weights", "cv", "sample_size")
    ]
    longer = sorted(
        {table.file.name for table in tables if isinstance(table, Source) and table.reaches(model.first_year)}
    )
    if not longer:
        return []
    return [
        f"The rows after {model.first_year - 1} in {', '.join(longer)} were not used: "
        "recent means stand in, as when the procedure was tested. To use them, extend the model's years."
    ]


def _changes_since_tested(plan: RunPlan, monitor: Monitor) -> list[str]:
    tested, current = (each["procedures"][monitor.procedure] for each in (monitor.run.scenario, plan.resolved()))
    # A key that was added to a rule after the run was made had, in effect, its default.
    chosen = plan.candidates[monitor.procedure].procedure.rule.model_dump(exclude_defaults=True)
    defaults = {key: value for key, value in current["rule"].items() if key not in chosen}
    same = _stated(tested | {"rule": defaults | tested["rule"]}) == _stated(current)
    return [] if same else [f"{monitor.procedure} has been changed since it was tested in {monitor.run.folder}."]


def _stated(settings: Any) -> Any:
    """Settings without their empty keys, which a run from an earlier release may not have had."""
    if not isinstance(settings, dict):
        return settings
    return {key: kept for key, value in settings.items() if (kept := _stated(value)) not in (None, {})}
