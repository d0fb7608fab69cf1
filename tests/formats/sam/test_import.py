import gzip
import shutil
import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from tests.formats.sam.files import assessment, keys, write_saved_fit, write_text_files


def objective(path):
    problem = model_from_path(path).problem
    return problem.evaluate(problem.start)[0]


def test_keys_become_words_and_ages(tmp_path):
    scaling = {
        "noScaledYears": 3,
        "keyScaledYears": [2001, 2002, 2003],
        "keyParScaledYA": np.arange(12).reshape(3, 4) // 4,
    }
    sigmas = keys(catch=[0, 1, 0, 0], spring=[2, 2, 3, 3], autumn=[3, 3, 3], biomass=[4])
    sam = assessment(keyVarObs=sigmas, maxAgePlusGroup=[1, 1, 1, 0], **scaling)
    sam.held = {("logSdLogN", 1): np.log(0.25)}
    settings = convert(write_text_files(tmp_path, sam)).settings
    assert (settings["kind"], settings["years"], settings["next_year_surveys"]) == ("state-space", [2000, 2007], True)
    assert settings["process"]["fishing"] == {"ages": ["1", "2", "3-4"], "sigma": "shared", "correlation": "ar1"}
    assert settings["process"]["survival"] == {"sigma": pytest.approx(0.25)}
    assert settings["catch"] == {"sigma": ["1, 3-4", "2"], "scaling": [{"years": [2001, 2003], "by_year": True}]}
    spring, autumn = settings["surveys"]["spring"], settings["surveys"]["autumn"]
    assert spring["sigma"] == ["1-2", {"ages": "3-4", "name": autumn["sigma"]["name"]}]
    assert (autumn["ages"], autumn["plus_group"]) == ([1, 4], 3)
    assert settings["future"]["series"] == {"spring": {"lag": 0}}


def test_absent_entries_take_the_defaults_of_sam(tmp_path):
    full, bare = assessment(), assessment()
    bare.conf = {"minAge": 1, "fbarRange": [2, 3], "maxAgePlusGroup": 1, "somethingNew": 7}
    first, second = (
        convert(write_text_files(tmp_path / name / "cod", sam)) for name, sam in (("a", full), ("b", bare))
    )
    assert first.settings == second.settings
    assert "The entry somethingNew in model.cfg is not known, and is not used." in second.assumptions
    assert not any("is not known" in each for each in first.assumptions)


def test_a_misspelt_entry_is_named_with_the_one_that_it_may_mean(tmp_path):
    sam = assessment()
    sam.conf["keyVarobs"] = sam.conf.pop("keyVarObs")
    assert "If it means keyVarObs, correct it" in convert(write_text_files(tmp_path, sam)).assumptions[0]


def test_each_layout_and_a_saved_fit_give_one_model(tmp_path):
    sam = assessment(obsCorStruct=["ID", "AR", "US", "ID"], keyCorObs=keys(3, spring=[0, 0, 1]))
    sam.fleets[1].weights[4:], sam.held = 2.0, {("logSdLogN", 0): -0.5}
    flat, site = write_text_files(tmp_path / "flat", sam), tmp_path / "site"
    shutil.copytree(flat, site / "data")
    (site / "conf").mkdir()
    (site / "data" / "model.cfg").rename(site / "conf" / "model.cfg")
    saved = write_saved_fit(tmp_path / "cod.RData", sam)
    expected = pytest.approx(objective(flat), abs=1e-8)
    assert [objective(each) for each in (site, site / "data", site / "conf" / "model.cfg", saved)] == [expected] * 4

    for name in ("weights.csv", "fixed.csv"):
        (flat / name).unlink()
    assert objective(flat) != expected
    assert "import its saved fit instead" in " ".join(convert(flat).assumptions)
    shutil.copy(saved, flat / "model.RData")
    assert objective(flat) == expected
    write_saved_fit(flat / "model.RData", assessment(corFlag=0))
    assert "model.RData is not used, since it differs in its corFlag" in " ".join(convert(flat).assumptions)


@pytest.mark.slow
def test_the_results_in_a_saved_fit_are_compared_with_our_own(tmp_path):
    best = model_from_path(write_saved_fit(path := tmp_path / "model.RData", assessment())).fit().best
    ssb, f = (np.log(best.as_assessed(series)[0]) for series in ("ssb", "f"))
    f[3] -= np.log(1.02)
    found = convert(write_saved_fit(path, assessment(), reported={"logssb": ssb, "logR": 0 * f, "logfbar": f}))
    sizes = {each.quantity: each.size for each in found.differences}
    assert sizes == pytest.approx({"SSB": 0, "F": 0.02}, abs=1e-6)
    assert found.warnings == ["F differs from the source's by 2% at most, in 2003."]
    with pytest.raises(InputError, match="SSB differs from the source's by 50%"):
        convert(write_saved_fit(path, assessment(), reported={"logssb": ssb + np.log(2)}))


def test_weights_that_sam_estimated_are_taken_as_data_and_that_is_said(tmp_path):
    path = write_saved_fit(tmp_path / "model.RData", assessment(), estimates={"logSW": np.full((12, 4), np.log(2.0))})
    model = model_from_path(path)
    assert model.problem.observed.stock_weights == pytest.approx(2.0)
    assert "SAM estimated the stock weights" in model.settings.note
    (warning,) = convert(write_text_files(tmp_path / "text", assessment(stockWeightModel=1))).warnings
    assert "Only a saved fit has its estimates" in warning


@pytest.mark.parametrize(
    ("entry", "value", "words"),
    [
        ("corFlag", 3, "separable F"),
        ("stockRecruitmentModelCode", 62, r"recruitment \(62\)"),
        ("keyBiomassTreat", [-1, -1, -1, 3], "total catch"),
        ("obsLikelihoodFlag", ["ALN", "LN", "LN", "LN"], "ALN"),
        ("fracMixN", [0.1, 0, 0, 0], "heavy-tailed"),
        ("initState", 1, "first year"),
        ("logNMeanAssumption", [1, 0], "bias correction"),
        ("mortalityModel", 1, "natural mortality"),
        ("keyCorObs", keys(3, spring=[0, -1, 0]), "age 2 needs a parameter"),
        ("keyVarObs", [0, 1], "2 values, where these data need 4 rows of 4"),
        ("maxAgePlusGroup", [1, 0, 0, 0], "spring has the oldest age"),
        ("fbarRange", [], "missing"),
    ],
)
def test_an_option_that_we_lack_is_refused_by_name(tmp_path, entry, value, words):
    sam = assessment(**{"obsCorStruct": ["ID", "AR", "ID", "ID"], "keyCorObs": keys(3, spring=[0, 0, 0]), entry: value})
    for path in (write_text_files(tmp_path / "text", sam), write_saved_fit(tmp_path / "model.RData", sam)):
        with pytest.raises(InputError, match=f"{entry}: .*{words}"):
            convert(path)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"fleetTypes": np.array([0, 0, 2, 3])}, "several catch fleets"),
        ({"fleetTypes": np.array([0, 2, 2, 5])}, "tag recaptures"),
        ({"corList": (np.eye(2),)}, "supplied correlation"),
        ({"aux": None}, "not a whole fit"),
    ],
)
def test_data_that_we_do_not_model_are_refused(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        convert(write_saved_fit(tmp_path / "model.RData", assessment(), data))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, sam = tmp_path_factory.mktemp("sam"), assessment(keyQpow=keys(spring=[0]), keyXtraSd=[[1, 2001, 1, 0]])
    text = (write_text_files(folder / "text", sam) / "model.cfg").read_text(encoding="utf-8")
    return folder, text.split(" "), gzip.decompress(write_saved_fit(folder / "model.RData", sam).read_bytes())


@pytest.mark.slow
@given(st.data())
def test_a_damaged_configuration_or_fit_is_read_or_refused(originals, data):
    folder, words, saved = originals
    place = data.draw(st.integers(0, len(words) - 1))
    word = data.draw(st.sampled_from(["", "-1", "NA", "7", "0.5", "1e30", "x", '"AR"', "\n$minAge\n", "0 0"]))
    (folder / "text" / "model.cfg").write_text(" ".join([*words[:place], word, *words[place + 1 :]]), encoding="utf-8")
    place = data.draw(st.integers(0, len(saved) - 1))
    (folder / "model.RData").write_bytes(
        saved[:place] + data.draw(st.binary(min_size=1, max_size=1)) + saved[place + 1 :]
    )
    for name in ("text", "model.RData"):
        with suppress(InputError):
            model_from_path(folder / name)


@pytest.mark.slow
def test_lowestoft_files_alone_get_the_default_model_as_a_second_one(study, tmp_path):
    sam = assessment(years=25)
    (write_text_files(tmp_path / "files", sam) / "model.cfg").unlink()
    mse.new("cod", source="files")
    scenario = tomllib.loads((tmp_path / "cod" / "scenarios" / "cod.toml").read_text(encoding="utf-8"))
    assert "state-space" in scenario["robustness"]
    recruits = mse.fit("cod", models=["state-space"]).timeseries.recruits.dropna().to_numpy()
    assert np.sqrt(np.mean((np.log(recruits) - sam.states[0][:-1, 0]) ** 2)) < 0.2
