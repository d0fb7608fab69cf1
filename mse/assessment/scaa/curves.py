"""Selectivity at age from each curve's parameters, and its derivatives."""

import math

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.scaa.layout import BY_AGE, DOUBLE_LOGISTIC, ScaaInputs
from mse.compiled import inline, piece
from mse.lanes import spans, sum_of


@piece
def selectivity_at_age(forms: Integers, youngest: int, inputs: ScaaInputs, limbs: Matrix, selectivity: Matrix) -> None:
    """S = exp(log selectivity), times a logistic curve scaled to a peak of 1 where the form has one."""
    for curve in range(len(forms)):
        for age in spans(selectivity.shape[1]):
            selectivity[curve][age] = math.exp(inputs.log_selectivity[curve][age])
        if forms[curve] != BY_AGE:
            peak = _logistic_limbs(forms[curve], youngest, inputs.logistic[curve], limbs)
            for age in spans(selectivity.shape[1]):
                selectivity[curve][age] *= limbs[0][age] * limbs[1][age] / (limbs[0, peak] * limbs[1, peak])


@piece
def selectivity_at_age_reverse(
    forms: Integers,
    youngest: int,
    inputs: ScaaInputs,
    limbs: Matrix,
    selectivity: Matrix,
    d_selectivity: Matrix,
    d_inputs: ScaaInputs,
) -> None:
    for curve in range(len(forms)):
        d_log, sums = d_inputs.log_selectivity[curve], 0.0
        for age in spans(len(d_log)):
            term = d_selectivity[curve][age] * selectivity[curve][age]
            d_log[age] = term
            sums += term
        if forms[curve] == BY_AGE:
            continue
        shape, d_shape, total = inputs.logistic[curve], d_inputs.logistic[curve], sum_of(sums)
        peak = _logistic_limbs(forms[curve], youngest, shape, limbs)
        for limb in range(2 if forms[curve] == DOUBLE_LOGISTIC else 1):
            middle, width, sign = shape[2 * limb], shape[2 * limb + 1], 1.0 - 2.0 * limb
            for age in range(len(d_log)):
                d_logit = (d_log[age] - (total if age == peak else 0.0)) * (1.0 - limbs[limb, age]) * sign / width
                d_shape[2 * limb] -= d_logit
                d_shape[2 * limb + 1] -= d_logit * (youngest + age - middle) / width


@inline
def _logistic_limbs(form: int, youngest: int, shape: Vector, limbs: Matrix) -> int:
    """Fill the rising and the falling limb, and return the place of their product's peak."""
    peak = 0
    for age in range(limbs.shape[1]):
        limbs[0, age] = 1.0 / (1.0 + math.exp((shape[0] - youngest - age) / shape[1]))
        limbs[1, age] = (
            1.0 / (1.0 + math.exp((youngest + age - shape[2]) / shape[3])) if form == DOUBLE_LOGISTIC else 1.0
        )
        if limbs[0, age] * limbs[1, age] >= limbs[0, peak] * limbs[1, peak]:
            peak = age
    return peak
