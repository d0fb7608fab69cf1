import pytest

import mse

pytestmark = pytest.mark.slow(pictures=False)

COD = ("reference-points", "egb-cod", "--replicates", 20, "--years", 80)


def test_the_command_says_what_stands_in_for_blim_and_its_results_open_again(command, tmp_path):
    status, printed = command(*COD, "--trigger", "0.5*ssb_f40", "--f", 0.123)
    points = mse.load(tmp_path / "results" / "egb-cod-reference-points")
    found = points.estimates.set_index("quantity")
    assert status == 0
    assert list(points.estimates) == ["model", "quantity", "estimate", "mc_se"]
    assert found.estimate.f_msy_lower < found.estimate.f_msy
    assert not found.estimate.f_p05_trigger < found.estimate.f_p05
    assert found.mc_se.msy > 0
    assert points.curves[points.curves.f == 0.123].rule.tolist() == ["constant", "trigger"]
    for text in (printed, mse.report(points).read_text(encoding="utf-8")):
        assert "the lowest SSB on record" in text
        assert f"FMSY is {found.estimate.f_msy:#.3g}" in text
    assert len(mse.figures(points)["run3f.1"].axes) == 3


def test_a_blim_that_no_f_can_respect_leaves_no_fp05(command):
    status, printed = command(*COD, "--blim", "2*ssb0")
    assert status == 0
    assert "There is no Fp.05: even with no fishing" in printed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--blim", "Blim"], "[levels.ssb]"),
        (["--blim", 0], "above 0"),
        (["--f-phi", 0.4], "--f-cv"),
        (["--ssb-cv", 0.2], "--trigger"),
        (["--years", 50], "60"),
        (["--f", 9], "past the cap"),
    ],
)
def test_a_bad_option_is_refused_with_its_cure_and_leaves_nothing(command, tmp_path, arguments, words):
    status, printed = command(*COD, *arguments)
    assert status == 2
    assert words in printed
    assert not list(tmp_path.glob("results/*"))
