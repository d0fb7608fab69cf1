"""The options of a run of VPA/ADAPT. Its input has them as bare flags, and its printed output in words."""

import re
from pathlib import Path

from mse.data.text import read_text
from mse.formats.account import AccountEntry
from mse.formats.adapt.reader import AdaptInput
from mse.formats.interface import Conversion
from mse.study.definitions.documents import Content
from mse.study.files import visible_in

_KNOWN_FLAGS = ["1", "1", "0", "0", "0", "0", "1", "1", "1", "0"]
"""The one set of flags whose whole meaning a run of that program has shown."""
_HEINCKE_FLAGS = {5: "1", 8: "0"}
"""By position. In the real files seen, both differ from the known set just when the method is Heincke's."""
_FOLLOWED = re.compile(
    "analytic function of n|catch equation used|plus group (forward|backward)|arithmetic average used|heinc?ke"
    "|f-oldest calculation in years prior|weight factors were used|using classic method|same manner as in all other",
    re.IGNORECASE,
)
_LATER_OPTIONS = re.compile(r"Full F Calculated Using.*|F in Oldest True Age in Terminal Year has been\s+.*")


def method_settings(file: AdaptInput, model: Conversion) -> Content:
    """How the oldest true age and the plus group are found. Each option that is not followed gets a warning."""
    span, oldest = file.span("AGES-F", " ".join(file.words("AGES-F")), model.ages), int(model.ages[-1]) - 1
    if printed := _printed_options(file.path, model):
        heincke, forward = (bool(re.search(words, " ".join(printed), re.I)) for words in ("heinc?ke", "group forward"))
    else:
        heincke, forward = _from_flags(file.words("OPTIONS"), span[1] >= oldest, model)
    # The oldest true age has the F that the others give it, so counting it among them would change nothing.
    ages = [min(age, oldest - 1) for age in span]
    if heincke:
        model.assume(
            f"F at age {oldest} is Heincke's estimate, from the survival of ages {ages[0]}-{ages[1]} together."
        )
    settings: Content = {"oldest_f_ages": ages, "plus_group": "forward" if forward else "classic"}
    return settings | ({"oldest_f": "heincke"} if heincke else {})


def _printed_options(path: Path, model: Conversion) -> list[str]:
    """The options in the output that has the input's name, if it is beside it."""
    wanted = path.with_suffix(".out").name.casefold()
    output = next((file for file in visible_in(path.parent) if file.name.casefold() == wanted), None)
    text = "" if output is None else read_text(output)
    block = re.search(r"VPA Method Options\s*\n((?: +\S.*\n)+)", text)
    if output is None or block is None:
        return []
    found = [*re.split(r"(?m)^ *- ", block[1]), *_LATER_OPTIONS.findall(text)]
    options = [" ".join(option.split()) for option in found if option.strip()]
    model.account.append(AccountEntry(output.name, "ADAPT output", ["the method's options"], ["its estimates"]))
    for option in (option for option in options if not _FOLLOWED.search(option)):
        if option.startswith("Calculation of Population of Age"):
            model.assume(f"Recruits after the last year come from the curve, and not as in VPA/ADAPT: {option}.")
        else:
            model.warnings.append(f"This option in {output.name} is not followed, so results may differ: {option}.")
    return options


def _from_flags(flags: list[str], reaches_oldest: bool, model: Conversion) -> tuple[bool, bool]:
    """Whether the method is Heincke's, and whether the plus group is worked out forward."""
    given = dict(enumerate(flags))
    signs = [given.get(place) == flag for place, flag in _HEINCKE_FLAGS.items()]
    heincke = all(signs) or (any(signs) and reaches_oldest)
    known = dict(enumerate(_KNOWN_FLAGS)) | (_HEINCKE_FLAGS if all(signs) else {})
    others = [
        f"flag {place + 1} is {given.get(place, 'absent')}"
        for place in sorted({*known, *given})
        if given.get(place) != known.get(place)
    ]
    if others:
        method = "Heincke's estimate" if heincke else "an arithmetic mean"
        model.warnings.append(
            f"These OPTIONS are not understood, and so not followed: {', '.join(others)}. The plus group is classic "
            f"(backward), the catch equation is Baranov's and not Pope's, F at the oldest true age is {method} in "
            "every year, and the last year's full F is a mean. SSB may be several percent from VPA/ADAPT's. Put that "
            "program's .out file beside the input, and each option will be read from it by name."
        )
    return heincke, not others
