"""Small made-up ASAP3 files that use every option, and a writer for them."""

import numpy as np

from mse.formats.asap3.reader import ENTRIES, TEST_VALUE, AsapInput
from tests.formats.asap3.reference import Reference

YEARS, AGES, FLEETS, INDICES = 14, 5, 2, 4


def as_text(file, line_end="\n", gap=" ", comments=True):
    lines = ["# ASAP VERSION 3.0"] * comments
    for name, (_, entry) in ENTRIES.items():
        values = np.atleast_1d(getattr(file, name))
        lines += [f"# {entry.label}"] * comments
        lines += [gap.join(map(repr, row)) for row in values.reshape(-1, values.shape[-1]).tolist()]
    lines.append(str(TEST_VALUE))
    if file.fleet_names:
        lines += ["# Fleet Names", *(f"#${name}" for name in file.fleet_names)]
        lines += ["# Survey Names", *(f"#${name}" for name in file.index_names)]
    return line_end.join(lines) + line_end


def write(file, folder):
    path = folder / "stock.dat"
    path.write_text(as_text(file), encoding="utf-8")
    return path


def made_up(seed=0, **changes):
    """A file whose data are what its own guesses predict, with noise. `changes` replace fields before that."""
    random = np.random.default_rng(seed)
    file = AsapInput(**_fields(random) | changes)
    truth = Reference(file)
    truth.log_f = truth.log_f + random.normal(0, 0.2, truth.log_f.shape) * (file.phases[1] > 0)
    truth.residuals = random.normal(0, 0.4, YEARS) * (file.phases[2] > 0)
    truth.run()

    def observed(at_age, total):
        noise = np.exp(random.normal(0, 0.1, (YEARS, AGES + 1)))
        return np.column_stack([at_age, total]) * noise

    for fleet in range(FLEETS):
        for rows, kind in ((file.catch, 0), (file.discards, 1)):
            rows[fleet] = observed(*truth.caught(fleet, kind))
    for index, rows in enumerate(file.index_data):
        seen = observed(*truth.surveyed(index))
        rows[:, 1], rows[:, 3:-1] = seen[:, -1] * file.first_q[index], seen[:, :-1]
    file.index_data[0, [0, 5, 6], 1] = 0, -999, -1
    return file


def _table(random, by_age, fixed_ages, emphasis):
    starts = [*by_age, 2.0, 0.6, 1.5, 0.5, 4.0, 1.0]
    phases = [-1 if row + 1 in fixed_ages else 2 for row in range(AGES + 6)]
    return np.column_stack([starts, phases, np.full(AGES + 6, emphasis), random.uniform(0.3, 0.6, AGES + 6)])


def _fields(random):
    def about(value, *shape):
        return value * random.uniform(0.8, 1.2, shape)

    years, ages = 2001 + np.arange(YEARS), np.arange(1, AGES + 1)
    rising, released = [0.1, 0.4, 0.8, 1.0, 0.9], np.zeros((FLEETS, YEARS, AGES))
    released[1, 3:] = about(np.array([0.8, 0.5, 0.2, 0.1, 0.0]), YEARS - 3, AGES)
    index_data = np.zeros((INDICES, YEARS, AGES + 4))
    index_data[..., 0], index_data[..., 2], index_data[..., -1] = years, about(0.2, INDICES, YEARS), 30.5
    by_fleet, by_index = np.ones(FLEETS), np.ones(INDICES)
    # fmt: off
    return {
        "years": YEARS, "first_year": 2001, "ages": AGES, "fleets": FLEETS, "blocks": 3, "indices": INDICES,
        "natural_mortality": about(0.25, YEARS, AGES), "fecundity_option": 0, "spawning_time": 0.3,
        "maturity": about(np.array([0.1, 0.4, 0.7, 0.8, 0.8]), YEARS, AGES),
        "matrices": 4, "weights": about(0.4 * ages, 4, YEARS, AGES),
        "weight_pointers": np.array([1, 1, 2, 3, 1, 1, 3, 4]),
        "block_of_year": np.array([[1] * 5 + [2] * 4 + [1] * 5, [2] * 6 + [3] * 8]), "block_form": np.array([1, 2, 3]),
        "block_selectivity": np.array([_table(random, rising, [4], emphasis) for emphasis in (0.5, 1.0, 2.0)]),
        "fleet_first_age": np.array([1, 1]), "fleet_last_age": np.array([5, 5]),
        "f_ages": np.array([3, 5]), "f_weighting": 1, "constants": 0, "release_mortality": np.array([0.0, 0.4]),
        "catch": np.zeros((FLEETS, YEARS, AGES + 1)),
        "discards": np.zeros((FLEETS, YEARS, AGES + 1)), "released": released,
        "index_units": np.array([2, 1, 2, 1]), "composition_units": np.array([2, 2, 1, 1]),
        "index_weight_pointers": np.array([1, 2, 3, 4]), "month": np.array([4.0, -1.0, 10.0, 7.0]),
        "linked_fleet": np.array([-1, 2, -1, -1]), "index_form": np.array([1, 2, 2, 3]),
        "index_first_age": np.array([1, 1, 2, 1]), "index_last_age": np.array([5, 5, 4, 5]),
        "fit_composition": np.array([1, 0, 1, 1]), "use_index": np.array([1, 1, 1, 0]),
        "index_selectivity": np.array([_table(random, rising, [4], emphasis) for emphasis in (0.0, 0.0, 1.0, 1.0)]),
        "index_data": index_data, "phases": np.array([1, 2, 3, 2, 1, -1, 1, 4]), "recruitment_cv": about(0.5, YEARS),
        "index_lambda": np.array([1.0, 0.5, 2.0, 1.0]), "catch_lambda": np.array([1.0, 1.5]),
        "discard_lambda": np.array([0.0, 0.7]),
        "catch_cv": about(0.1, YEARS, FLEETS), "discard_cv": about(0.2, YEARS, FLEETS),
        "catch_sample_size": about(50, YEARS, FLEETS),
        "discard_sample_size": about(20, YEARS, FLEETS) * released.any(axis=2).T,
        "first_f_lambda": np.array([0.0, 1.5]), "first_f_cv": 0.9 * by_fleet,
        "f_walk_lambda": np.array([0.0, 0.8]), "f_walk_cv": 0.7 * by_fleet,
        "first_numbers_lambda": 1.3, "first_numbers_cv": 0.8, "recruitment_lambda": 0.9,
        "first_q_lambda": np.array([0.0, 1.2, 0.0, 0.0]), "first_q_cv": 0.5 * by_index,
        "q_walk_lambda": np.array([1.0, 2.0, 0.5, 1.0]), "q_walk_cv": 0.1 * by_index,
        "steepness_lambda": 1.1, "steepness_cv": 0.2, "scaler_lambda": 0.6, "scaler_cv": 0.9,
        "first_numbers_flag": 1, "first_numbers": np.array([9000.0, 6000.0, 4000.0, 2000.0, 2500.0]),
        "first_f": np.array([0.2, 0.15]), "first_q": np.array([0.01, 0.002, 0.3, 0.05]),
        "scaler_is_r0": 1, "scaler": 10_000.0, "steepness": 0.7, "max_f": 5.0, "ignore_guesses": 0,
        "do_projections": 0, "directed": np.array([1, 1]), "last_projection_year": 2016,
        "projections": np.array([[2015, -1, 3, -99, 1], [2016, -1, 3, -99, 1]], dtype=float), "outputs": np.zeros(9),
        "fleet_names": ("Trawl", "Rod & line"), "index_names": ("Spring", "CPUE", "Autumn", "Old"),
    }
    # fmt: on
