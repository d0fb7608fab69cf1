"""Writes Lowestoft files."""


def quantity_text(rows, first_year=2000, first_age=1, code=2, title="A title", gap=" "):
    header = [
        title,
        f"1 {code}",
        f"{first_year} {first_year + len(rows) - 1}",
        f"{first_age} {first_age + len(rows[0]) - 1}",
    ]
    return "\n".join([*header, "1", *(gap.join(map(str, row)) for row in rows)]) + "\n"


def tuning_text(surveys, first_year=2000, first_age=1, effort=1):
    """`surveys` maps each name to its rows."""
    lines = ["Surveys", str(100 + len(surveys))]
    for name, rows in surveys.items():
        lines += [name, f"{first_year} {first_year + len(rows) - 1}", "1 1 0.25 0.75"]
        lines += [f"{first_age} {first_age + len(rows[0]) - 1}", *(" ".join(map(str, [effort, *row])) for row in rows)]
    return "\n".join(lines) + "\n"
