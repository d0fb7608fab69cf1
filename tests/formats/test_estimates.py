"""Other programs' input and results. The small files here are our own, in those programs' layouts."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from tests.assessment.vpa.stock import (
    AGES,
    CATCHABILITY,
    MATURITY,
    SELECTIVITY,
    WEIGHTS,
    YEARS,
    M,
    simulate,
    write_table,
)
from tests.formats.lowestoft.files import quantity_text

TRUTH = simulate()
SHAPE = TRUTH.fishing.shape
BIOLOGY = {"natural_mortality": M, "stock_weights": WEIGHTS, "maturity": MATURITY}


def rows(values):
    return "\n".join(" ".join(f"{value:.8g}" for value in row) for row in np.atleast_2d(values))


def adapt_text():
    blocks = {
        "MODEL ID": "A made-up stock",
        "PARAM": "25 8 6 6 5 1990 1 0 1",
        "PARTIAL RECRUIT": rows(SELECTIVITY[:-1]),
        "AGE ESTIMATE": "3 4 5 6 7",
        "F-PLUS": "1.0*25",
        "AGES-F": "4-6",
        "AGES-SUMMARY": "4-6",
        "MFSPAWN": "0.5 0.25",
        "CATCH AT AGE": rows(TRUTH.catch),
        **{key: rows(np.tile(WEIGHTS, (25 + (key == "BIOMASS"), 1))) for key in ("WEIGHT AT AGE", "BIOMASS", "SSB")},
        "M MATRIX": rows(np.tile(M, (25, 1))),
        "MATURITY": rows(np.tile(MATURITY, (25, 1))),
        "SURVEY INDEX": "\n".join(
            ["Spring " * 6, "1 2 3 4 5 6:7", "1-Jan " * 6, "Number " * 6]
            + [rows(0.01 * np.append(row[:5], row[5:7].sum())) for row in TRUTH.numbers]
        ),
        "CHECKED INDEX": "1 2 3 4 5 6",
        "OPTIONS": "1 1 0 0 0 0 1 1 1 0",
    }
    return "VPA/ADAPT V 3.0\n##\n" + "".join(f"{key}\n{text}\n" for key, text in blocks.items())


def dumped(value):
    if isinstance(value, dict):
        return "structure(list(" + ",\n".join(f"{key} = {dumped(each)}" for key, each in value.items()) + "))"
    if isinstance(value, str):
        return f'"{value}"'
    cells = ", ".join(f"{each:.8e}" for each in np.ravel(value, order="F"))
    size = f".Dim = c{np.shape(value)}" if np.ndim(value) == 2 else ".Names = NULL"
    return f"structure(c({cells}), {size})" if np.ndim(value) else cells


def rdat_text():
    weights, nothing = np.tile(WEIGHTS, (25, 1)), np.zeros(SHAPE)
    index = {"month": 7, "units.aggregate": 2, "units.proportions": 2, "age.comp.flag": 1}
    index |= {"sel.start.age": 1, "sel.end.age": 8}
    content = {
        "info": {"program": "ASAP3"},
        "parms": {"styr": 1990, "nyears": 25, "nages": 8, "nfleets": 1, "nindices": 1},
        "options": {"isfecund": 0, "frac.yr.spawn": 0.25, "Freport.agemin": 4, "Freport.agemax": 6, "Freport.wtopt": 1},
        "control.parms": {"mcmc": {"mcmc.nyear.opt": 1}, "catch.tot.cv": np.full((25, 1), 0.05)}
        | {f"index.{key}": [value] for key, value in index.items()},
        "WAA.mats": {f"WAA.{name}": weights for name in ("catch.fleet1", "discard.fleet1", "ssb", "jan1")},
        "M.age": np.tile(M, (25, 1)),
        "maturity": np.tile(MATURITY, (25, 1)),
        "N.age": TRUTH.numbers[:-1],
        "F.age": TRUTH.fishing,
        "catch.obs": [TRUTH.catch @ WEIGHTS],
        "discard.obs": np.zeros((1, 25)),
        "catch.comp.mats": {"catch.fleet1.ob": TRUTH.catch, "discard.fleet1.ob": nothing},
        "fleet.sel.start.age": [1],
        "fleet.sel.end.age": [8],
        "fleet.FAA": {"FAA.directed.fleet1": TRUTH.fishing, "FAA.discarded.fleet1": nothing},
        "SSB": TRUTH.ssb,
        "SR.parms": {"SR.steepness": 0.9},
        "index.sel": [CATCHABILITY * 1e3],
        "index.year": {"ind01": YEARS},
        "index.obs": {"ind01": TRUTH.survey.sum(axis=1)},
        "index.comp.mats": {"ind01.ob": TRUTH.survey},
    }
    return f"### Written for R\n{dumped(content)}\n"


def write_tables(folder):
    folder.mkdir()
    estimates = {"numbers_at_age": TRUTH.numbers[:-1], "f_at_age": TRUTH.fishing}
    for name, values in (estimates | BIOLOGY).items():
        write_table(folder / f"{name}.csv", np.broadcast_to(values, SHAPE))
    return folder


def write_stack(path, values, years):
    index = pd.MultiIndex.from_product([range(len(values)), years], names=["draw", "year"])
    pd.DataFrame(np.concatenate(values), index, AGES).to_csv(path)


def drawn(fit, count=200):
    points, valid = fit.uncertainty().draw(np.random.default_rng(1).normal(size=(count, 1)))
    assert valid.all()
    return fit.reconstruct(points)


def test_an_adapt_file_gives_its_stock_with_its_own_timing_of_spawning(study):
    model = model_from_path(study("run.dat", adapt_text()))
    best = model.fit().best
    assert best.numbers[0] == pytest.approx(TRUTH.numbers[:-1], rel=1e-4)
    assert best.ssb[0] == pytest.approx(
        TRUTH.numbers[:-1] * np.exp(-0.5 * M - 0.25 * TRUTH.fishing) @ (WEIGHTS * MATURITY), rel=1e-4
    )
    assert "The value of spring_1 in 2015 is not used" in model.settings.note


def test_adapts_printed_options_are_followed_or_named_in_a_warning(study):
    options = ["Pope Approximation Used in Cohort Solution", "Plus Group Backward Calculation Method Used"]
    study("RUN.OUT", " VPA Method Options\n\n" + "".join(f" - {each}\n" for each in [*options, "Heinke Used"]))
    model = convert(study("run.dat", adapt_text()))
    assert (model.settings["plus_group"], model.settings["oldest_f"]) == ("classic", "heincke")
    assert model.warnings == [f"This option in RUN.OUT is not followed, so results may differ: {options[0]}."]


def test_an_rdat_gives_its_stock_its_survey_and_its_draws(study):
    study("run.BSN", rows(1000 * np.outer([0.9, 1.2], TRUTH.numbers[-1])))
    fit = model_from_path(study("run.rdat", rdat_text())).fit()
    assert fit.best.ssb[0] == pytest.approx(TRUTH.ssb)
    assert fit.best.catch[0] == pytest.approx(TRUTH.catch @ WEIGHTS)
    assert fit.best.stock.numbers[0, 1:] == pytest.approx(TRUTH.numbers[-1, 1:])
    assert fit.best.surveys["index_1"].selectivity[0] == pytest.approx(CATCHABILITY)
    factors = drawn(fit).stock.numbers[:, 3] / TRUTH.numbers[-1, 3]
    assert set(factors.round(4)) == {0.9, 1.2}
    assert (factors > 1).mean() == pytest.approx(0.5, abs=0.1)


def test_tables_with_whole_draws_give_each_replicate_its_own_history(tmp_path):
    folder = write_tables(tmp_path / "tables")
    write_stack(folder / "numbers_at_age_draws.csv", [TRUTH.numbers[:-1] * each for each in (0.5, 2)], YEARS)
    write_stack(folder / "f_at_age_draws.csv", [TRUTH.fishing] * 2, YEARS)
    write_table(folder / "survey_acoustic.csv", TRUTH.survey)
    fit = model_from_path(folder).fit()
    assert fit.best.surveys["acoustic"].selectivity[0] == pytest.approx(CATCHABILITY, rel=1e-4)
    assert fit.best.ssb[0] == pytest.approx(TRUTH.numbers[:-1] @ (WEIGHTS * MATURITY))
    history = drawn(fit)
    assert set((history.ssb[:, 0] / fit.best.ssb[0, 0]).round(6)) == {0.5, 2}
    assert history.stock.r0 / fit.best.stock.r0 == pytest.approx(history.ssb[:, 0] / fit.best.ssb[0, 0], rel=1e-3)


def test_whole_draws_keep_their_own_numbers_for_the_year_after_the_last(tmp_path):
    folder, years = write_tables(tmp_path / "tables"), [*YEARS, 2015]
    pd.DataFrame(TRUTH.numbers, years, AGES).to_csv(folder / "numbers_at_age.csv")
    write_stack(folder / "numbers_at_age_draws.csv", [TRUTH.numbers * each for each in (0.5, 2)], years)
    write_stack(folder / "f_at_age_draws.csv", [TRUTH.fishing] * 2, YEARS)
    assert model_from_path(folder).problem.numbers[1:, -1, 0] == pytest.approx(
        TRUTH.numbers[-1, 0] * np.array([0.5, 2])
    )


def test_lowestoft_numbers_keep_their_row_for_the_year_after_the_last(study):
    tables = {"n": TRUTH.numbers, "f": TRUTH.fishing, "natmor": [M] * 25, "west": [WEIGHTS] * 25, "mo": [MATURITY] * 25}
    for name, values in tables.items():
        path = study(f"in/{name}.txt", quantity_text(list(values), YEARS[0]))
    assert model_from_path(path.parent).problem.numbers[0] == pytest.approx(TRUTH.numbers)


def test_draws_in_other_units_or_with_a_year_missing_are_refused(tmp_path):
    folder = write_tables(tmp_path / "tables")
    write_stack(folder / "numbers_at_age_draws.csv", [TRUTH.numbers[-1:] * 1000], [2015])
    with pytest.raises(InputError, match="times the estimate's"):
        model_from_path(folder)
    write_stack(folder / "numbers_at_age_draws.csv", [TRUTH.numbers[-1:]], [2014])
    with pytest.raises(InputError, match="draw 0 has no row for 2015"):
        model_from_path(folder)


@pytest.mark.parametrize("source", ["rdat", "adapt", "tables"])
@pytest.mark.slow(pictures=False)
def test_two_commands_give_a_first_evaluation(study, tmp_path, no_page, source):
    texts = {"rdat": rdat_text, "adapt": adapt_text}
    path = study(f"run.{source}", texts[source]()) if source in texts else write_tables(tmp_path / "tables")
    run = mse.run(mse.new("mine", source=path), replicates=3, jobs=1, models=["reference", "high-m"])
    final = run.statistics.query("statistic == 'final_ssb' and procedure == 'no-catch'").set_index("model").value
    assert final["reference"] > final["high-m"] > 1


def test_an_imported_model_has_a_report_and_no_peels(command, study):
    path = study("run.rdat", rdat_text())
    assert "not fitted again" in command("fit", path)[1]
    assert "--retro: it does not apply to the kind imported" in command("fit", path, "--retro", 2)[1]


@pytest.mark.parametrize(
    ("name", "text"), [("run.dat", adapt_text()), ("run.rdat", rdat_text())], ids=["adapt", "rdat"]
)
def test_a_truncated_or_garbled_file_is_refused_by_name_or_is_still_a_model(study, name, text):
    random, refused = np.random.default_rng(1), 0
    junk = ["", "x", "-1", "1e999", "99999999", "0", "(", ")", ",", '"', "*", "\n", "é", "nan"]
    places = [place for place, letter in enumerate(text) if letter in "=\n"]
    for trial in range(60):
        place = random.choice(places) + random.integers(4)
        cut = trial < 15
        path = study(name, text[:place] + ("" if cut else random.choice(junk) + text[place + random.integers(4) :]))
        try:
            convert(path)
        except InputError as error:
            refused += name in str(error)
            continue
        assert not cut or place > len(text) - 25
    assert refused > 30


@pytest.mark.slow
def test_every_sample_rdat_gives_asaps_ssb_f_and_recruits(real_files):
    paths = [path for path in sorted(real_files.glob("asap3/*/*")) if path.suffix.casefold() == ".rdat"]
    assert len(paths) == 8
    for path in paths:
        fit, theirs = model_from_path(path).fit(), pd.read_csv(path.with_name("asap_results_derived.csv"))
        for ours, column in ((fit.best.ssb, "SSB"), (fit.best.f, "Freport"), (fit.best.recruits, "recruits")):
            assert ours[0] == pytest.approx(theirs[column].to_numpy(), rel=1e-5), path
        assert np.median(fit.best.catch / fit.data.catch) == pytest.approx(1, abs=0.02), path
