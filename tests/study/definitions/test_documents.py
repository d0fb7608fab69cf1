"""TOML files: how they join, how they fail, and their limits."""

import pytest

from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.settings import Ages, Settings, Years
from mse.study.definitions.documents import DEEPEST, SettingsDocument
from mse.study.definitions.library import StudyLibrary
from mse.study.definitions.scenario import Grid

RULE = 'rule = { kind = "slope", years = 4 }\n'


def read(path):
    return SettingsDocument.read(path, lambda name, child: child.with_name(f"{name}.toml"))


class Sized(Settings):
    years: Years = (1, 2)
    ages: Ages = (1, 2)
    grid: Grid = {}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_toml_from_a_windows_editor_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('description\xa0= "Þorskur"\r\nage = 3\r\n'.encode(encoding))
    assert read(tmp_path / "a.toml").content == {"description": "Þorskur", "age": 3}


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Треска Баренцева моря, основная модель", "cp1251"), ("マダラの太平洋北部系群の資源評価", "cp932")],
)
def test_toml_in_another_script_keeps_its_words(tmp_path, words, encoding):
    (tmp_path / "a.toml").write_bytes(f'description = "{words}"'.encode(encoding))
    assert read(tmp_path / "a.toml").content == {"description": words}


@pytest.mark.parametrize("written", [r"'data\table.csv'", r'"data\\table.csv"', r'"data\table.csv"'])
def test_a_windows_path_is_found_from_the_file_that_gives_it(study, written):
    path = study("stock/a.toml", f"catch = {written}\n")
    assert read(path).content == {"catch": str(path.parent / "data" / "table.csv")}


def test_words_that_end_in_a_file_name_are_left_alone(study):
    assert read(study("a.toml", 'note = "See catch.csv"')).content == {"note": "See catch.csv"}


def test_tables_merge_by_key_but_a_new_kind_or_schedule_replaces_and_false_removes(study):
    study("a.toml", RULE + "limits = { floor = 1, ceiling = 2 }\ncv = { 1990 = 1, 2000 = 2 }\ninterval = 2")
    text = 'extends = "a"\nrule.kind = "other"\nlimits.floor = 0\ncv = { 1995 = 3 }\ninterval = false'
    wanted = {"rule": {"kind": "other"}, "limits": {"floor": 0, "ceiling": 2}, "cv": {"1995": 3}}
    assert read(study("b.toml", text)).content == wanted


def test_false_means_none_even_with_nothing_to_remove(study):
    procedure = read(study("a.toml", RULE + "absurd = false\nlimits.max_increase = false")).validate(Procedure)
    assert (procedure.absurd, procedure.limits.max_increase) == (None, None)


def test_an_error_names_the_file_that_set_the_key(study):
    study("a.toml", RULE + "limits.flor = 1")
    with pytest.raises(InputError, match=r"a\.toml: limits\.flor: unknown key\. Did you mean 'floor'"):
        read(study("b.toml", 'extends = "a"\nlimits.ceiling = 2')).validate(Procedure)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("limits.max_increase = true", "limits.max_increase: true is not a number"),
        ("limits.max_increse = false", "limits.max_increse: unknown key"),
        ("fallback = 0,5", "line 2.*decimal point"),
        ("description = “mine”", "straight quotation marks"),
        (r'description = "data\catch"', "with / in place"),
        ("fallback = nan", "fallback: nan is not valid"),
        ("interval = " + "9" * 5000, "not valid TOML"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested past the limit"),
        ("a = " + "[" * 40 + "]" * 40, "nested past the limit"),
        ("a" + ".a" * 200_000 + " = 1", "nested past the limit"),
        ("#" * 1_000_001, "over the limit of 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_or_an_excess_is_refused_with_its_cure(study, line, message):
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        read(study("a.toml", f"{RULE}{line}\n")).validate(Procedure)


def test_files_may_not_extend_in_a_circle(study):
    study("a.toml", 'extends = "b"')
    with pytest.raises(InputError, match=r"b -> a -> b"):
        read(study("b.toml", 'extends = "a"'))


def test_a_chain_of_files_is_read_up_to_its_limit(study):
    paths = [study("0.toml", "a = 1"), *(study(f"{n + 1}.toml", f'extends = "{n}"') for n in range(DEEPEST))]
    assert read(paths[-2]).content == {"a": 1}
    with pytest.raises(InputError, match="over the limit of 32 files"):
        read(paths[-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("years = [1500, 2020]", "at most 500 years"),
        ("years = [1990, 20200000000]", "at most 9999"),
        ("ages = [0, 200]", "at most 200 ages"),
        ("[grid]\n" + "".join(f"k{n} = [1, 2]\n" for n in range(14)), "16,384 combinations"),
        ('[grid]\nrule = [1, 2]\n"rule.years" = [3, 4]', "varies both rule and rule.years"),
        ("grid.f = { from = 0.1, to = 0.5 }", "range of f as three numbers"),
        ("grid.f = { from = 0.1, to = 0.5, by = 0.1 }", "range of f as three numbers"),
        ('grid.f = { from = "0.1", to = 0.5, step = 0.1 }', "range of f as three numbers"),
        ("grid.f = { from = 0.5, to = 0.1, step = 0.1 }", "lower `from` to a higher `to`"),
        ("grid.f = { from = 0.1, to = 0.5, step = 0 }", "`step` above zero"),
        ("grid.f = { from = nan, to = 0.5, step = 1 }", "`step` above zero"),
        ("grid.f = { from = 0.1, to = 0.5, step = 0.15 }", "do not end at 0.5. End at 0.40 or 0.55"),
        ("grid.f = { from = 0, to = 1e300, step = 1 }", "over 10,000 values of f"),
    ],
)
def test_spans_and_grids_have_limits(study, text, message):
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        read(study("a.toml", text)).validate(Sized)


def test_a_range_gives_the_values_that_one_would_type(study):
    text = (
        "[grid.rule]\nf = { from = 0.1, to = 0.4, step = 0.1 }\nyears = { from = 3, to = 7, step = 2 }\nstep = [1, 2]"
    )
    grid = read(study("a.toml", text)).validate(Sized).grid
    assert {key: str(factor.values) for key, factor in grid.items()} == {
        "rule.f": "[0.1, 0.2, 0.3, 0.4]",
        "rule.years": "[3, 5, 7]",
        "rule.step": "[1, 2]",
    }


def test_a_study_folder_hides_a_bundled_name(study):
    scenario = study("greenland-halibut/scenarios/mine.toml", "")
    study("greenland-halibut/operating_models/mine/only.toml", "")
    assert StudyLibrary.around().scenario("greenland-halibut").samefile(scenario)
    assert list(StudyLibrary.around().models("greenland-halibut")) == ["only"]
