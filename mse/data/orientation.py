"""Finding which way a table runs, and giving its years and ages their usual labels."""

import re
from dataclasses import replace

from mse.data.labels import is_plus_group, parse_age, parse_year, plain
from mse.data.numbers import is_number
from mse.data.tables import Table
from mse.errors import InputError

SUMMARY = re.compile(
    r"((grand[ _])?totals?|sum|(geo\w*\.?[ _]?)?mean|average|avg|median|min(imum)?|max(imum)?)(?![^\W_])", re.IGNORECASE
)
"""The start of the label of a row or a column that sums up the others."""


def oriented(table: Table) -> Table:
    """The table with its years down a column headed `year`. With no years, its ages run either way."""
    years = {place: year for place, header in enumerate(table.headers) if (year := parse_year(header))}
    if len(years) > 1 and not ("year" in table.headers and any(map(parse_year, table.cells("year")))):
        table = _turned(table, years)
    elif "year" not in table.headers:
        table = _with_year_column(table)
    if "year" in table.headers:
        table = _remarking_on_years(table, [row[table.headers.index("year")] for row in table.rows])
    return _with_plus_group_named(_turned_if_quantities(table))


def _turned(table: Table, years: dict[int, int]) -> Table:
    """Any other column is left out, unless it could be a year that was mistyped."""
    left = range(min(years))
    named = [place for place in left if table.headers[place] not in ("unit", "units")]
    labels = table.headers.index("age") if "age" in table.headers else named[-1] if named else None
    skipped, units = list(table.skipped), {}
    for place, header in enumerate(table.headers):
        if place in years or place == labels or not any(row[place] for row in table.rows):
            continue
        year_like = place not in left and (place < max(years) or not header or any(map(str.isdigit, header)))
        if year_like and not SUMMARY.match(header) and any(is_number(row[place]) for row in table.rows):
            raise InputError(f"{table.origin}, column {place + 1}: '{header}' is not a year. Write one such as 1995.")
        if header in ("unit", "units") and labels is not None:
            units = {plain(row[labels]): row[place] for row in table.rows}
        else:
            skipped.append(f"column '{header}'")
    table = _remarking_on_years(replace(table, skipped=tuple(skipped), units=units), [table.headers[p] for p in years])
    return table.transposed("year", {place: str(year) for place, year in years.items()}, labels)


def _with_year_column(table: Table) -> Table:
    """The corner above the years is often empty, or holds "Year/Age" or "Fishing season"."""
    found = []
    for place, header in enumerate(table.headers):
        if not parse_age(header) and all(parse_year(row[place]) for row in table.rows):
            years = sorted({parse_year(row[place]) or 0 for row in table.rows})
            found += [(place, len(years) > 2 and years[-1] - years[0] < 2 * len(years))]
    runs = [place for place, in_a_run in found if in_a_run]
    chosen = runs[0] if len(runs) == 1 else 0 if found and found[0][0] == 0 else None
    if chosen is None:
        return table
    header, headers = table.headers[chosen], (*table.headers[:chosen], "year", *table.headers[chosen + 1 :])
    remarks = [f"Column '{header}' holds the years."] * bool(
        header and not re.match("(year|age)s?.?(year|age)", header)
    )
    return replace(table, headers=headers, remarks=(*table.remarks, *remarks))


def _remarking_on_years(table: Table, labels: list[str]) -> Table:
    marked = [
        label
        for label in dict.fromkeys(labels)
        if parse_year(label) and not re.fullmatch(r"(?i)[xy]?\d+([.,]0+)?", label)
    ]
    if not marked:
        return table
    others = f", and {len(marked) - 1} more years likewise" if marked[1:] else ""
    return replace(table, remarks=(*table.remarks, f"'{marked[0]}' is read as {parse_year(marked[0])}{others}."))


def _turned_if_quantities(table: Table) -> Table:
    """Rows such as "Maturity" under a header of "Age" and the ages become columns beside the ages."""
    ages = {place: header for place, header in enumerate(table.headers) if parse_age(header) or is_plus_group(header)}
    if table.headers[0] != "age" or "year" in table.headers or len(ages) < 2 or parse_age(table.rows[0][0]):
        return table
    others = [f"column '{header}'" for place, header in enumerate(table.headers) if place and place not in ages]
    return replace(table, skipped=(*table.skipped, *others)).transposed("age", ages, 0)


def _with_plus_group_named(table: Table) -> Table:
    """A label such as +gp becomes the age after the oldest that has a number."""
    column = table.headers.index("age") if "age" in table.headers else None
    labels = set(table.headers if column is None else (row[column] for row in table.rows))
    ages, unnamed = [age for age in map(parse_age, labels) if age], [each for each in labels if is_plus_group(each)]
    if len(unnamed) != 1 or not ages or any(plus for _, plus in ages):
        return table
    old, new = unnamed[0], f"{max(ages)[0] + 1}+"
    table = replace(table, remarks=(*table.remarks, f"'{old}' is read as age {new}."))
    if column is None:
        return replace(table, headers=tuple(new if header == old else header for header in table.headers))
    rows = ((*row[:column], new, *row[column + 1 :]) if row[column] == old else row for row in table.rows)
    return replace(table, rows=tuple(rows))
