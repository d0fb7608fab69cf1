import numpy as np

from mse.formats.detect import convert
from mse.formats.loading import load_converted
from mse.formats.proof import FORECAST, LARGEST_DIFFERENCE
from mse.formats.stock_synthesis.benchmarks import benchmarks, msy_is_proxy
from tests.published.validation.tables import markdown

ORDER, TITLE, NEEDS_REAL_FILES = 6.7, "Stock Synthesis", True
VERDICT = (
    "The past of 23 runs is reproduced, and the forecast of every annual run with no movement is within 1%. Runs with "
    "seasons or movement are further out, and one is refused. Four fail a check on their futures."
)


def percent(share, limit):
    text = "<0.001%" if abs(share) < 1e-5 else f"{float(f'{100 * abs(share):.2g}'):g}%"
    return f"**{text}**" if abs(share) > limit else text


def structure(model):
    run = model.stock.run
    counts = {"sexes": run.morphs.sex.nunique(), "seasons": len(run.durations), "areas": run.areas}
    words = [
        f"{count} {'linked ' * (name == 'areas' and model.stock.linked_areas)}{name}"
        for name, count in counts.items()
        if count > 1
    ]
    return ", ".join([".".join(run.report.version.split(".")[:3]), *words])


def reproduction(model):
    found = {each.quantity: each for each in model.differences}
    indices = [each.size for each in model.differences if "index" in each.quantity]
    dropped = len(model.surveys.indices()[1])
    forecast = found.get(FORECAST)
    limit = LARGEST_DIFFERENCE if model.simplifications else 0.01
    return [
        percent(found["SSB"].size, 1e-4),
        percent(found["The catch"].size, 1e-4),
        percent(found["The curve's recruitment"].size, 0.01),
        f"{percent(forecast.size, limit)} ({np.ptp(forecast.years) + 1})" if forecast else "none",
        f"{len(indices)} of {len(indices) + dropped}",
        percent(max(indices), 0.01) if indices else "",
    ]


def reference_points(model, best):
    """Ours over the run's, less 1: SSB and yield at its SPR target, and at MSY."""
    return {
        f"{quantity}_{name}": difference
        for name, point in benchmarks(model.stock.run, best, model.spr_target).items()
        for quantity, difference in zip(("ssb", "dead_catch"), point.differences, strict=True)
    }


def reasons_to_differ(model):
    """How the run's reference points are defined otherwise than ours."""
    theirs, settings = model.stock.run.derived.value, model.settings
    reasons = {
        "collapsed": bool(model.simplifications),
        "its curve has the benchmark's SSB0": abs(theirs.get("ssb_unfished", 0) / settings["recruitment"]["ssb0"] - 1)
        > 1e-3,
        "its MSY is a proxy": msy_is_proxy(model.stock.run),
        "the survival function": model.curve.settings["curve"] == "ricker",
        "bycatch": bool(model.conditions.bycatch_fleets),
    }
    return "; ".join(reason for reason, applies in reasons.items() if applies)


def uncertainty(model):
    sentence = next(each for each in model.assumptions if "covar.sso" in each or "posteriors.sso" in each)
    if "draws" not in model.settings:
        return "**refused**: CV too large" if "CV of" in sentence else "none in the files"
    ours, theirs = (word for word in sentence.replace(",", "").split() if word.endswith("%"))
    source = "covar.sso" if "from covar" in sentence else "posterior"
    return f"{source}: {theirs} / {ours}, and {sentence.split()[-4]}"


def section(real_files):
    tables = [], [], []
    for folder in sorted(path for path in (real_files / "ss3").iterdir() if path.is_dir()):
        model = convert(folder, accept_differences=True)
        definition = load_converted(model, folder)
        fit = definition.fit()
        gaps, doubts = reference_points(model, fit.best), definition.future_checks(fit).doubts
        cells = [
            percent(gaps[key], 0.01) if key in gaps else ""
            for key in ("ssb_spr", "dead_catch_spr", "ssb_msy", "dead_catch_msy")
        ]
        tables[0].append([folder.name, structure(model), *reproduction(model)])
        tables[1].append([folder.name, *cells, reasons_to_differ(model) if gaps else "it has none"])
        tables[2].append([folder.name, uncertainty(model), ", ".join(f"**{name}**" for name in doubts) or "none"])
    yield (
        "Each run is imported as `mse new` does it. The cells are the largest difference from the run's own results in "
        "any year. Bold marks a miss: 0.01% in past SSB or catch, 5% in a collapsed run's forecast, and 1% elsewhere."
    )
    headers = [
        "Run",
        "Version and structure",
        "SSB",
        "Catch",
        "Curve",
        "Forecast SSB (years)",
        "Indices kept",
        "Indices",
    ]
    yield markdown(headers, tables[0], align="llrrrrrr")
    yield NOTES
    yield "### Reference points"
    headers = ["Run", "SSB at the SPR target", "Its yield", "SSB at MSY", "MSY", "Defined otherwise"]
    yield markdown(headers, tables[1], align="lrrrrl")
    yield POINT_NOTES
    yield "### Uncertainty and futures"
    yield markdown(
        ["Run", "CV of the last SSB (run's / ours), and a typical year's ratio", "Failed checks"],
        tables[2],
        align="lll",
    )
    yield FUTURE_NOTES


NOTES = """\
- The catch is partly exact by construction, since each fleet's weights are scaled to the run's dead catch. So is the \
past of a collapsed run. The forecast is the real test, and a forecast of one year tests little.
- The vendace run gives fecundity to fish of age 0, which add nothing to SSB here. It counts them in its first year \
and in its forecast.
- The anchovy is short-lived and has four seasons. It is refused unless the difference is accepted.
- The indices that are not kept measure effort, have a power on abundance, or could not be reproduced within 5%."""
POINT_NOTES = """\
These are the differences from the run's own values, with its unchanged curve.

- Flathead sole has a steepness of 1, and its search for MSY stops at three times its target F.
- Stock Synthesis had a wrong equilibrium for the survival function when the mako run was made. On that run's curve, \
the stock cannot replace itself at the SPR target.
- The difference for Pacific hake in 2018 is unexplained."""
FUTURE_NOTES = """\
The last CV from `covar.sso` is matched by construction, so the typical year is the check. The Adriatic hake is fished \
so hard that rebuilt histories vary far more than the run's, and its draws are not used. \
[futures.md](futures.md#the-checks) describes each check, and `mse new` prints each failure in full.

- The curves of Adriatic hake and of Pacific hake in 2020 give 139% and 69% of their own recruits, and are scaled. The \
Adriatic hake would also grow to 54 times its largest SSB with no fishing.
- The mako cannot replace itself at its recent F.
- Four swordfish indices are each of one area, whose share of the pooled stock is held at its last value. That is the \
likely reason why their past is unlike the model's."""
