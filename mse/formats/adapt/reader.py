"""An input file of NOAA's VPA/ADAPT 3, in which each block of values follows a keyword on a line of its own."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.arrays import Array, Integers
from mse.data.text import read_text
from mse.errors import InputError
from mse.settings import MOST_AGES, MOST_YEARS

SIGNATURE = r"(?i)\s*VPA/ADAPT\s+V\s*(\d+)"
_KEYWORDS = re.compile(
    "MODEL ID|PARAM|PARTIAL RECRUIT|AGE ESTIMATE|STOCK ESTIMATE|STOCK MIN-MAX|F-PLUS|SURVEY FACTORS|AGES-F|"
    "AGES-SUMMARY|MFSPAWN|CATCH AT AGE|WEIGHT AT AGE|BIOMASS|SSB|M MATRIX|MATURITY|SURVEY INDEX|CHECKED INDEX|"
    "CHECKED RETRO|OPTIONS|RPARM|XPARM|YEAR_RANGE"
)
_NUMBER = r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?0?[0-9]{1,2})?"
_MOST_INDICES = 500


@dataclass(frozen=True)
class AdaptInput:
    path: Path
    blocks: dict[str, list[tuple[int, str]]]
    """The words under each keyword, with their lines."""
    lines: dict[int, str]

    @classmethod
    def read(cls, path: Path) -> "AdaptInput":
        first, *lines = read_text(path).lstrip(" \t").split("\n")
        if not (signature := re.match(SIGNATURE, "\n".join([first, *lines[:20]]))) or signature[1] != "3":
            raise InputError(f"{path}: only version 3 of VPA/ADAPT is read. Save the file from that version.")
        blocks: dict[str, list[tuple[int, str]]] = {}
        words: list[tuple[int, str]] = []
        numbered = dict(enumerate(lines, start=2))
        for number, line in numbered.items():
            keyword = " ".join(line.upper().split())
            if keyword in blocks:
                raise InputError(f"{path}, line {number}: {keyword} is given twice. Remove one of them.")
            if _KEYWORDS.fullmatch(keyword):
                words = blocks[keyword] = []
            else:
                words += [(number, word) for word in line.split()]
        return cls(path, blocks, numbered)

    def refuse(self, keyword: str, problem: str) -> InputError:
        return InputError(f"{self.path}, {keyword}: {problem}")

    def words(self, keyword: str) -> list[str]:
        for number, line in self.lines.items() if keyword not in self.blocks else ():
            if " ".join(line.upper().split()).startswith(keyword):
                raise self.refuse(f"line {number}", f"{keyword} must have its line to itself. Remove the rest.")
        if not self.blocks.get(keyword):
            raise self.refuse(keyword, "this block is missing or empty. Restore it: the file may have been cut short.")
        return [word for _, word in self.blocks[keyword]]

    def index_labels(self, count: int) -> tuple[list[list[str]], int]:
        """Each index's tag, ages, time and unit, and how many words they take. A tag may have single blanks in it."""
        keyword = "SURVEY INDEX"
        words, first = self.words(keyword), self.blocks[keyword][0][0]
        on_first, *later = Counter(line for line, _ in self.blocks[keyword]).values()
        tags, size = words[:count], count
        if on_first > count and later[:3] == [count] * 3:
            tags, size = re.split(r"\s{2,}|\t", self.lines[first].strip()), on_first
            if len(tags) != count:
                raise self.refuse(f"line {first}", f"{count} tags cannot be told apart. Put two blanks between them.")
        if len(labels := tags + words[size : size + 3 * count]) < 4 * count:
            raise self.refuse(keyword, f"each of {count} indices needs a tag, ages, a time and a unit. Add them.")
        return [labels[place::count] for place in range(count)], size + 3 * count

    def numbers(self, keyword: str, *shape: int, skip: int = 0, spare_rows: int = 0) -> Array:
        """A block's values, where `1.0*30` stands for thirty ones. `spare_rows` more may follow, and are not used."""
        self.words(keyword)
        values: list[float] = []
        size = int(np.prod(shape))
        for line, word in self.blocks[keyword][skip:]:
            match = re.fullmatch(rf"({_NUMBER})(?:\*([0-9]{{1,4}}))?|-999(?:\.0*)?", word)
            if not match or (not match[1] and keyword != "SURVEY INDEX"):
                raise self.refuse(f"line {line}", f"'{word[:40]}' in {keyword} is not a number from 0. Mend it.")
            values += [float(match[1] or 0)] * int(match[2] or 1)
            if len(values) > 2 * size:
                break
        if len(values) not in (size, size + spare_rows * shape[-1]):
            raise self.refuse(keyword, f"there are {len(values)} values, and PARAM calls for {size}. Mend one of them.")
        return np.reshape(values[:size], shape)

    def whole(self, keyword: str, count: int, least: int, most: int) -> Integers:
        values = self.numbers(keyword, count)
        if ((values % 1 != 0) | (values < least) | (values > most)).any():
            raise self.refuse(keyword, f"its values must be whole numbers from {least} to {most}. Mend them.")
        return values.astype(np.int64)

    def span(self, keyword: str, word: str, ages: Integers) -> list[int]:
        """Ages written as 4, 8-11 or 8:11."""
        match = re.fullmatch(r"([0-9]{1,3})(?: ?[-–:] ?([0-9]{1,3}))?", word)
        span = [int(match[1]), int(match[2] or match[1])] if match else [-1, -1]
        if not ages[0] <= span[0] <= span[1] <= ages[-1]:
            raise self.refuse(keyword, f"'{word[:40]}' is not a span of ages. Give one within {ages[0]}-{ages[-1]}.")
        return span

    def sizes(self) -> tuple[Integers, Integers, int, int, int]:
        """The years and the ages, and the counts of indices, of those used and of the survivors estimated."""
        years, ages, indices, used, estimated, first_year, first_age, *_ = self.whole("PARAM", 9, 0, 2**40).tolist()
        counts = 3 <= years <= MOST_YEARS and 3 <= ages <= MOST_AGES - first_age and 1 <= estimated <= ages
        if not (counts and 1 <= used <= indices <= _MOST_INDICES and first_year <= 9000):
            raise self.refuse("PARAM", "its counts of years, ages and indices cannot be right. Mend them.")
        return first_year + np.arange(years), first_age + np.arange(ages), indices, used, estimated
