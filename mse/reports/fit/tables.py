"""The tables on a fit's page."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

from mse.assessment.diagnostics.jitter import SAME_OBJECTIVE
from mse.assessment.diagnostics.retrospective import USUAL_RHO, has_pattern
from mse.reports import words
from mse.reports.fit.sheet import NAMES, FitSheet, split

_RUNS_LEVEL = 0.05


class TableCell(NamedTuple):
    text: str
    small: str = ""
    doubtful: bool = False


class ReportTable(NamedTuple):
    """The first `names` columns hold names, and the rest numbers."""

    title: str
    headers: list[TableCell]
    rows: list[list[TableCell]]
    notes: list[str]
    names: int = 1


def estimates(sheet: FitSheet) -> ReportTable:
    years = {sheet.last_year(model) for model in sheet.models}
    when = f"in {min(years)}" if len(years) == 1 else "in the last year"
    columns = {series: TableCell(f"{name} {when}", sheet.unit(series)) for series, name in NAMES.items()}
    columns |= {"ssb0": TableCell("SSB0", sheet.unit("ssb")), "depletion": TableCell("SSB / SSB0")}
    columns |= {name: TableCell(name.title()) for name in ("steepness", "movement") if sheet.any_has(name)}
    rows = [
        [TableCell(name, model["description"], not sheet.estimate(name, "converged")), *_with_cvs(sheet, name, columns)]
        for name, model in sheet.models.items()
    ]
    sources = " or the ".join(dict.fromkeys(sheet.kind(model).source_of_cvs for model in sheet.models))
    note = f"CVs, in brackets, come from the {sources}. A value with none is fixed, on a bound, or of unknown error."
    has_cvs = any(cell.small for row in rows for cell in row[1:])
    return ReportTable("Estimates", [TableCell("Model"), *columns.values()], rows, [note] * has_cvs)


def reference_points(sheet: FitSheet) -> ReportTable:
    headers = {"f_msy": "F at MSY", "ssb_msy": "SSB at MSY", "msy": "MSY", "f40": "F40%", "ssb_f40": "SSB at F40%"}
    headers |= {"yield_f40": "Yield at F40%", "f01": "F0.1", "f_max": "Fmax"}
    columns = {
        name: TableCell(header, "" if name.startswith("f") else sheet.unit(name)) for name, header in headers.items()
    }
    basis = sheet.shared((model, sentence) for model in sheet.models for sentence in sheet.basis(model))
    if sheet.any_has("future.msy"):
        for name in ("msy", "ssb_f40"):
            columns[f"future.{name}"] = TableCell(f"Future's {headers[name]}", sheet.unit(name))
        basis.append(
            "The future's MSY and SSB have the simulated future's recruitment and biology. Runs are judged by those."
        )
    rows = [[TableCell(model), *_with_cvs(sheet, model, columns)] for model in sheet.models]
    return ReportTable("Reference points", [TableCell("Model"), *columns.values()], rows, basis)


def spr_rates(sheet: FitSheet) -> ReportTable:
    """A fit that was stored by an earlier version lacks some of them."""
    rates = [f"f{percent}" for percent in range(30, 55, 5)]
    columns = {name: TableCell(f"{name.upper()}%") for name in rates if sheet.any_has(name)}
    rows = [[TableCell(model), *_with_cvs(sheet, model, columns)] for model in sheet.models]
    note = "Each F leaves that share of the unfished SSB per recruit. quantities.csv has the SSB and the yield at each."
    return ReportTable("F by spawning potential ratio", [TableCell("Model"), *columns.values()], rows, [note])


def future_checks(sheet: FitSheet) -> ReportTable:
    """Every finding for the models that are shown in detail, and the failures of the others."""
    table = sheet.table("future_checks")
    rows = [
        [TableCell(row["model"]), TableCell(row["check"], doubtful=not row["passed"]), TableCell(row["finding"])]
        for row in table[table.model.isin(sheet.detailed) | ~table.passed].to_dict("records")
    ]
    headers = [TableCell(name) for name in ("Model", "Check", "Finding")]
    note = "A check that failed is marked. future_checks.csv has every finding for every model."
    return ReportTable("Do the futures follow from the past?", headers, rows, [note], names=3)


def aic(sheet: FitSheet) -> ReportTable:
    table = sheet.table("aic").sort_values(["group", "aic"], kind="stable")
    compared, alone = table[table.delta_aic.notna()], table.model[table.delta_aic.isna()].tolist()
    sets = {group: place for place, group in enumerate(dict.fromkeys(compared.group), start=1)}
    rows = [
        [TableCell(str(sets[row["group"]])), TableCell(row["model"]), _fixed(row["nll"]), _fixed(row["parameters"], 0)]
        + [_fixed(row[column], 1) for column in ("aic", "delta_aic")]
        for row in compared.to_dict("records")
    ]
    notes = [
        "AIC compares only models that share their data, likelihoods, weights and penalties. Those form a set, and "
        "ΔAIC is from the best of the set. Each penalised deviation counts as a whole parameter, so the count is "
        "nominal and AIC is only a guide."
    ]
    if alone:
        notes.append(f"No other model shares all of those with {words.listing(alone)}.")
    return ReportTable(
        "Which models fit best", _cells("Set", "Model", "Objective", "Parameters", "AIC", "ΔAIC"), rows, notes, 2
    )


def goodness(sheet: FitSheet) -> Iterator[ReportTable]:
    for model, table in sheet.by_model("goodness").items():
        parts = {"catch": "catch", "index": "index", "ages": "composition"}
        rows = [
            [
                *_cells(row["series"], row["kind"], str(row["years"])),
                _fixed(sheet.estimate(model, f"nll.{parts[row['kind']]}.{row['series']}")),
                *(_fixed(row[column]) for column in ("rmse_log", "rmse")),
                _fixed(row["runs_p"], 3)._replace(doubtful=row["runs_p"] < _RUNS_LEVEL),
                _fixed(row["sample_size"], 0),
                *(_fixed(row[column]) for column in ("francis", "mcallister_ianelli")),
            ]
            for row in table.to_dict("records")
        ]
        headers = _cells("Series", "Data", "Years", "Objective")
        headers += [TableCell("RMSE", "of logs"), TableCell("RMSE", "standardised")]
        headers += [TableCell("Runs test", "p"), TableCell("Sample size", "mean")]
        headers += [TableCell("Francis", "multiplier"), TableCell("McAllister-Ianelli", "multiplier")]
        filled = [any(cell.text for cell in column) for column in zip(*rows, strict=True)]
        failed = int((table.runs_p < _RUNS_LEVEL).sum())
        title = f"{model}: the runs test fails for {failed} of {table.runs_p.count()} sets of residuals"
        yield ReportTable(title, list(compress(headers, filled)), [list(compress(row, filled)) for row in rows], [], 2)


def retrospective(sheet: FitSheet) -> ReportTable:
    rows = []
    for model in sheet.models:
        rho = [_fixed(sheet.estimate(model, f"rho_{series}"), 3) for series in NAMES]
        rho[0] = rho[0]._replace(doubtful=has_pattern(sheet.estimate(model, "rho_ssb")))
        pairs = [(sheet.estimate(model, f"adjusted_{series}"), sheet.estimate(model, series)) for series in NAMES]
        adjusted = [TableCell(_number(new), f"from {_number(old)}") for new, old in pairs]
        rows.append([TableCell(model), *rho, *adjusted])
    headers = [TableCell("Model"), *(TableCell(name, kind) for kind in ("rho", "adjusted") for name in NAMES.values())]
    note = (
        f"Mohn's rho is the mean relative error of the last year's estimate over {sheet.checks['retro']} peels. "
        "An adjusted value is the last year's estimate divided by 1 + rho. Rho for SSB is marked if it is outside "
        f"{USUAL_RHO[0]} to {USUAL_RHO[1]}, a common rule of thumb."
    )
    return ReportTable("Retrospective peels", headers, rows, [note])


def hindcast(sheet: FitSheet) -> ReportTable:
    surveys = list(split(sheet.table("hindcast"), "series"))
    skill = {model: [sheet.estimate(model, f"mase.{name}") for name in surveys] for model in sheet.models}
    rows = [[TableCell(model), *(_fixed(each)._replace(doubtful=each > 1) for each in skill[model])] for model in skill]
    note = (
        "Each peel forecasts the next year's indices, given that year's catch. The mean absolute scaled error (MASE) "
        "is marked if it is over 1: the last index would have been a better forecast. It is noisy with few peels."
    )
    return ReportTable("Hindcast skill", _cells("Model", *surveys), rows, [note])


def jitter(sheet: FitSheet) -> ReportTable:
    rows = []
    for model, table in sheet.by_model("jitter").items():
        better, settled = int((table.nll_change < -SAME_OBJECTIVE).sum()), table.nll_change[table.converged]
        counts = [(settled.abs() <= SAME_OBJECTIVE).sum(), (settled > SAME_OBJECTIVE).sum(), (~table.converged).sum()]
        rows.append([*_cells(model, *map(str, counts)), TableCell(str(better), doubtful=better > 0)])
    headers = _cells("Model", "Same optimum", "A worse one", "Did not converge", "A better one")
    return ReportTable("Jitter", headers, rows, [f"Where {sheet.checks['jitter']} fits from scattered starts ended."])


def profiles(sheet: FitSheet) -> ReportTable:
    rows = []
    for name, table in split(sheet.table("profile"), "parameter").items():
        for model, points in split(table, "model").items():
            limits = [sheet.estimate(model, f"profile_{side}.{name}") for side in ("lower", "upper")]
            best = points.value.to_numpy()[points.nll.argmin()]
            rows.append(_cells(name, model, _number(best), *(_number(limit) or "not reached" for limit in limits)))
    headers = _cells("Parameter", "Model", "Best value tried", "Lower 90% limit", "Upper 90% limit")
    return ReportTable(
        "Likelihood profiles", headers, rows, ["At a limit, the objective is 1.35 above its minimum."], 2
    )


def reweighting(sheet: FitSheet) -> ReportTable:
    rows = [
        [
            *_cells(row["model"], row["series"], _number(row["sample_size"] / row["multiplier"])),
            TableCell(_number(row["multiplier"]), "" if row["settled"] else "not settled", not row["settled"]),
            TableCell(_number(row["sample_size"])),
        ]
        for row in sheet.table("reweighting").to_dict("records")
    ]
    note = (
        "Sample sizes were scaled and the model refitted until no multiplier moved by 1%. Every other result on this "
        "page uses the sizes in the model file. To adopt the new ones, write them there."
    )
    headers = _cells("Model", "Series", "Mean sample size", "Multiplier", "New mean sample size")
    return ReportTable(f"{sheet.checks['reweight'].title()} reweighting", headers, rows, [note], 2)


def envelope(sheet: FitSheet) -> ReportTable:
    rows = []
    for model, table in sheet.by_model("envelope").items():
        for survey, years in split(table, "series").items():
            room = years[years.lower <= years.upper]
            below, above = (room.biomass < room.lower).sum(), (room.biomass > room.upper).sum()
            rows.append(
                _cells(model, survey, *map(str, [len(room) - below - above, below, above, len(years) - len(room)]))
            )
    (low_q, high_q), (low_f, high_f) = sheet.checks["envelope_q"], sheet.checks["envelope_f"]
    note = (
        f"The bounds hold the biomass that agrees with a catchability of {low_q:g} to {high_q:g} and with an F of "
        f"{low_f:g} to {high_f:g}. The survey must be a swept-area estimate in the model's units."
    )
    headers = _cells("Model", "Survey", "Years inside", "Below", "Above", "No biomass fits both ranges")
    return ReportTable("Envelope analysis", headers, rows, [note], 2)


def self_test(sheet: FitSheet) -> ReportTable:
    rows = []
    for model, table in sheet.by_model("self_test").items():
        last = table[(table.year == sheet.last_year(model)) & table.converged]
        errors = [last[f"{series}_error"].quantile([0.5, 0.05, 0.95]).tolist() for series in NAMES]
        cells = [
            TableCell(f"{mid:+.0%}", f"({low:+.0%} to {high:+.0%})") if len(last) else TableCell("")
            for mid, low, high in errors
        ]
        rows.append([*_cells(model, str(len(last))), *cells])
    note = (
        f"The model was fitted to {sheet.checks['self_test']} sets of data simulated from its own best fit. These are "
        "the medians and 90% ranges of the errors in the last year. A median far from zero is a bias, "
        "as when a penalty shrinks an unusual year class."
    )
    headers = [*_cells("Model", "Fits that converged"), *(TableCell(name, "error") for name in NAMES.values())]
    return ReportTable("Self-test", headers, rows, [note])


def posterior(sheet: FitSheet) -> ReportTable:
    rows = []
    for model, table in sheet.by_model("posterior").items():
        last = table[table.year == sheet.last_year(model)].set_index("quantity").to_dict("index")
        cells = [
            TableCell(_number(each["median"]), f"({_number(each['lower'])} to {_number(each['upper'])})")
            for each in map(last.__getitem__, NAMES)
        ]
        health = {"max_r_hat": 3, "min_effective_size": 0, "divergences": 0}
        rows.append([TableCell(model), *cells, *(_fixed(sheet.estimate(model, name), health[name]) for name in health)])
    headers = [TableCell("Model"), *(TableCell(name, sheet.unit(series)) for series, name in NAMES.items())]
    headers += [TableCell("R-hat", "largest"), TableCell("Effective size", "smallest"), TableCell("Divergences")]
    note = (
        f"Medians and 90% intervals in the last year, from {sheet.checks['mcmc']:,} draws by NUTS. The penalties on "
        "deviations are their priors. R0 has a wide prior that scales with the largest catch, and other priors are "
        "uniform on the scale of estimation, within any bounds."
    )
    return ReportTable("Posterior", headers, rows, [note])


def _with_cvs(sheet: FitSheet, model: str, quantities: dict[str, TableCell]) -> list[TableCell]:
    pairs = [(sheet.estimate(model, name), sheet.cv(model, name)) for name in quantities]
    return [TableCell(_number(value), f"({cv:.2f})" if cv > 1e-4 else "") for value, cv in pairs]


def _cells(*texts: str) -> list[TableCell]:
    return [TableCell(text) for text in texts]


def _number(value: float) -> str:
    return "" if math.isnan(value) else words.number(value)


def _fixed(value: float, decimals: int = 2) -> TableCell:
    return TableCell("" if math.isnan(value) else f"{value:,.{decimals}f}")
