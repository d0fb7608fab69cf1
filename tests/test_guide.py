"""docs/guide.md, run block by block. A block after a line that ends in a file's name is saved as that file."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

GUIDE = Path(__file__).parents[1] / "docs" / "guide.md"


@pytest.mark.slow
def test_the_guide_takes_a_rule_from_an_idea_to_a_tac(study, command, no_page, tmp_path):
    names = {}
    for file, language, block in re.findall(
        r"(?:`(\S+)`:)?\n\n```(\w+)\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL
    ):
        if file:
            study(file, block)
        elif language == "python":
            exec(block, names)
        else:
            for line in block.splitlines():
                status, printed = command(*shlex.split(line)[1:])
                assert status == 0, printed
    verdicts = (
        pd.read_csv(tmp_path / "tested" / "objectives.csv")
        .query("objective == 'healthy_at_end'")
        .set_index("model")
        .value
    )
    assert verdicts["reference"] <= 0.25 < verdicts["overcatch"]
    assert 17_500 * 0.85 <= pd.read_csv(tmp_path / "advice" / "advice.csv").tac.item() <= 17_500 * 1.1
    assert (tmp_path / "ssb.png").exists()
