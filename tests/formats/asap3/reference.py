"""ASAP3's model and objective in plain NumPy, straight from a file's fields. It shares no code with the SCAA."""

import math

import numpy as np

K = 0.5 * math.log(2 * math.pi)


def sigma(cv):
    return np.sqrt(np.log(1 + np.where(np.asarray(cv) > 0, cv, 100.0) ** 2))


def gauss(x, cv):
    return np.log(sigma(cv)) + x**2 / (2 * sigma(cv) ** 2)


def log_factorial(x):
    return sum(math.lgamma(math.floor(each) + 1) for each in np.ravel(x))


class Reference:
    """The parameters start at the file's guesses. Set any of them, and then `run`."""

    def __init__(self, file):
        self.file, self.full = file, file.constants == 1
        self.block_values, self.index_values = (
            each[..., 0].copy() for each in (file.block_selectivity, file.index_selectivity)
        )
        self.log_f = np.tile(np.log(file.first_f)[:, None], file.years)
        self.log_q = np.tile(np.log(file.first_q)[:, None], file.years)
        self.residuals, self.first_numbers = np.zeros(file.years), file.first_numbers.copy()
        self.scaler, self.steepness = file.scaler, file.steepness

    def rows(self, form):
        ages = self.file.ages
        return {1: range(ages), 2: range(ages, ages + 2), 3: range(ages + 2, ages + 6)}[form]

    def curve(self, form, values):
        age, given = np.arange(1, self.file.ages + 1), values[self.rows(form)]
        if form == 1:
            return given
        shape = 1 / (1 + np.exp(-(age - given[0]) / given[1]))
        if form == 3:
            shape *= 1 - 1 / (1 + np.exp(-(age - given[2]) / given[3]))
        return shape / shape.max()

    def unfished_ssb_per_recruit(self):
        mortality = self.file.natural_mortality[-1]
        return self.cohort(1.0, mortality) @ (self.fecundity()[-1] * np.exp(-self.file.spawning_time * mortality))

    def fecundity(self):
        file = self.file
        return file.maturity * (1 if file.fecundity_option == 1 else file.weights[file.weight_pointers[-2] - 1])

    @staticmethod
    def cohort(recruits, mortality):
        numbers = recruits * np.exp(-np.append(0, mortality[:-1].cumsum()))
        numbers[-1] /= 1 - math.exp(-mortality[-1])
        return numbers

    def run(self):
        file, h, per_recruit = self.file, self.steepness, self.unfished_ssb_per_recruit()
        blocks = np.array([self.curve(*each) for each in zip(file.block_form, self.block_values, strict=True)])
        self.selectivity = blocks[file.block_of_year - 1]
        self.met = np.exp(self.log_f)[..., None] * self.selectivity
        self.deaths = self.met * (1 - file.released), self.met * file.released * file.release_mortality[:, None, None]
        self.fishing = sum(self.deaths).sum(axis=0)
        self.z = self.fishing + file.natural_mortality
        r0 = self.scaler if file.scaler_is_r0 == 1 else self.scaler / per_recruit
        alpha, beta = 4 * h * r0 / (5 * h - 1), r0 * per_recruit * (1 - h) / (5 * h - 1)
        spawning = self.fecundity() * np.exp(-file.spawning_time * self.z)
        numbers, self.expected = np.zeros(self.z.shape), np.zeros(file.years)
        numbers[0, 1:] = self.first_numbers[1:]
        for year in range(file.years):
            parents = numbers[max(year - 1, 0)] @ spawning[max(year - 1, 0)]
            self.expected[year] = alpha * parents / (beta + parents)
            numbers[year, 0] = self.expected[year] * math.exp(self.residuals[year])
            if year:
                survivors = numbers[year - 1] * np.exp(-self.z[year - 1])
                numbers[year, 1:] = survivors[:-1]
                numbers[year, -1] += survivors[-1]
        self.numbers, self.ssb = numbers, (numbers * spawning).sum(axis=1)
        self.mean_numbers = numbers * (1 - np.exp(-self.z)) / self.z

    def f_report(self):
        file, ages = self.file, slice(self.file.f_ages[0] - 1, self.file.f_ages[1])
        january = file.weights[file.weight_pointers[-1] - 1]
        weights = (np.ones(self.z.shape), self.numbers, self.numbers * january)[file.f_weighting - 1]
        return np.average(self.fishing[:, ages], weights=weights[:, ages], axis=1)

    def caught(self, fleet, kind):
        """Numbers at age and the total weight, of landings (0) or of dead discards (1)."""
        file = self.file
        numbers = self.deaths[kind][fleet] * self.mean_numbers
        weights = file.weights[file.weight_pointers[2 * fleet + kind] - 1]
        return numbers, (numbers * weights)[:, file.fleet_first_age[fleet] - 1 : file.fleet_last_age[fleet]].sum(axis=1)

    def surveyed(self, index):
        """The composition and the total, before catchability."""
        file, month, fleet = self.file, self.file.month[index], self.file.linked_fleet[index]
        there = self.mean_numbers if month == -1 else self.numbers * np.exp(-self.z * (month - 1) / 12)
        own = self.curve(file.index_form[index], self.index_values[index])
        seen = there * (self.selectivity[fleet - 1] if fleet > 0 else own)
        in_units = {1: seen * file.weights[file.index_weight_pointers[index] - 1], 2: seen}
        total = in_units[file.index_units[index]][:, file.index_first_age[index] - 1 : file.index_last_age[index]]
        return in_units[file.composition_units[index]], total.sum(axis=1)

    def objective(self):
        self.run()
        file = self.file
        total = sum(self._fleet(fleet) for fleet in range(file.fleets)) + self._stock()
        total += sum(self._index(index) for index in np.flatnonzero(file.use_index))
        for each in zip(file.block_form, file.block_selectivity, self.block_values, strict=True):
            total += self._selectivity(*each)
        return total + 1000 * (np.maximum(self.met.max(axis=2) - file.max_f, 0) ** 2).sum()

    def _prior(self, value, guess, phase, emphasis, cv):
        if phase <= 0 or not emphasis:
            return 0.0
        return emphasis * (gauss(math.log(value / guess), cv) + self.full * (K + math.log(guess)))

    def _selectivity(self, form, table, values):
        return sum(self._prior(values[row], *table[row]) for row in self.rows(form))

    def _walk(self, levels, phase, emphasis, cv):
        steps = np.diff(levels)
        return (phase > 0) * emphasis * (self.full * K + math.log(sigma(cv)) + steps @ steps / (2 * sigma(cv) ** 2))

    def _multinomial(self, observed, predicted, size, counted=True):
        if observed.sum() <= 0 or size <= 0:
            return 0.0
        p, expected = observed / observed.sum(), np.maximum(predicted / (predicted.sum() or 1), 1e-15)
        constant = log_factorial(size * p + 0.5) - log_factorial(size)
        return -size * (p * counted) @ np.log(expected) + self.full * constant

    def _fleet(self, fleet):
        file, total = self.file, 0.0
        ages = slice(file.fleet_first_age[fleet] - 1, file.fleet_last_age[fleet])
        landed = file.catch, file.catch_lambda, file.catch_cv, file.catch_sample_size
        discarded = file.discards, file.discard_lambda, file.discard_cv, file.discard_sample_size
        for kind, (rows, emphasis, cv, sizes) in enumerate([landed, discarded]):
            (at_age, predicted), observed = self.caught(fleet, kind), rows[fleet, :, -1]
            constant = (K + np.log(observed[observed > 1e-15]))[-1 if kind else 0 :].sum()
            misfit = gauss(np.log((observed + 1e-5) / (predicted + 1e-5)), cv[:, fleet]).sum()
            total += emphasis[fleet] * (misfit + self.full * constant)
            for year in np.flatnonzero(observed > 0):
                counted = file.released[fleet, year, ages] > 0 if kind else True
                total += self._multinomial(rows[fleet, year, ages], at_age[year, ages], sizes[year, fleet], counted)
        first = file.first_f[fleet], file.phases[0], file.first_f_lambda[fleet], file.first_f_cv[fleet]
        walk = file.phases[1], file.f_walk_lambda[fleet], file.f_walk_cv[fleet]
        return total + self._prior(math.exp(self.log_f[fleet, 0]), *first) + self._walk(self.log_f[fleet], *walk)

    def _index(self, index):
        file, (at_age, predicted) = self.file, self.surveyed(index)
        rows = file.index_data[index][file.index_data[index, :, 1] > 0]
        years = rows[:, 0].astype(int) - file.first_year
        ages, log_q = slice(file.index_first_age[index] - 1, file.index_last_age[index]), self.log_q[index, years]
        misfit = gauss(np.log(rows[:, 1] / predicted[years]) - log_q, rows[:, 2])
        total = file.index_lambda[index] * (misfit + self.full * (K + np.log(rows[:, 1]))).sum()
        for year, row in zip(years, rows, strict=True):
            total += self._multinomial(row[3:-1][ages], at_age[year, ages], row[-1] * file.fit_composition[index])
        first = file.first_q[index], file.phases[4], file.first_q_lambda[index], file.first_q_cv[index]
        total += self._prior(math.exp(log_q[0]), *first)
        total += self._walk(log_q, file.phases[5], file.q_walk_lambda[index], file.q_walk_cv[index])
        return total + self._selectivity(
            file.index_form[index], file.index_selectivity[index], self.index_values[index]
        )

    def _stock(self):
        file = self.file
        total = self._prior(self.scaler, file.scaler, file.phases[6], file.scaler_lambda, file.scaler_cv)
        total += self._prior(self.steepness, file.steepness, file.phases[7], file.steepness_lambda, file.steepness_cv)
        if file.phases[2] > 0:
            terms = gauss(self.residuals, file.recruitment_cv) + self.full * (K + np.log(self.expected))
            total += file.recruitment_lambda * terms.sum()
        if file.phases[3] > 0 and file.first_numbers_lambda:
            centre = file.first_numbers if file.first_numbers_flag == 2 else self.cohort(self.expected[0], self.z[0])
            gaps, width = np.log(self.numbers[0] / centre), sigma(file.first_numbers_cv)
            terms = self.full * K + np.log(centre).sum() + math.log(width) + gaps @ gaps / (2 * width**2)
            total += file.first_numbers_lambda * terms
        return total
