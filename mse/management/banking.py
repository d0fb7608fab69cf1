"""Banking and borrowing: the fishery moves a share of one year's TAC to or from the next."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Flags, Vector
from mse.management.levels import AbundanceLevel
from mse.management.rules import Target, target_f
from mse.management.situation import Situation
from mse.settings import Proportion, Settings


class Banking(Settings):
    bank: Proportion = 0.1
    """The share of a year's total allowable catch (TAC) that is saved for the next year."""
    borrow: Proportion = 0.1
    """The share of a year's TAC that is borrowed from the next year."""
    pattern: list[Literal["bank", "borrow", "neither"]] = Field(["bank", "borrow"], min_length=1)
    """What the fishery does in each year from the first managed one. The list repeats."""
    suspended_below: AbundanceLevel | None = None
    """Below this level there are no new transfers, but last year's is still settled. It may be `"trigger"`, for the
    rule's own.
    """
    unless_recovering_at: Target | None = None
    """Transfers go on below that level if the TAC's F is at most this, and SSB is back above it a year later."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unless_recovering_at is not None and self.suspended_below is None:
            raise ValueError("should have `suspended_below` for `unless_recovering_at` to apply")
        return self

    def share_borrowed(self, managed_years: int) -> float:
        """In the year that is so many after the first managed one. It is negative if the fishery banks."""
        action = self.pattern[managed_years % len(self.pattern)]
        return {"bank": -self.bank, "borrow": self.borrow, "neither": 0.0}[action]

    def allowed(self, tac: Vector, now: Situation, trigger: AbundanceLevel | None) -> Flags:
        """Where the fishery may make new transfers under this TAC."""
        if self.suspended_below is None:
            return np.full(len(tac), True)
        status = self.suspended_below.following(trigger).status(now, "banking.suspended_below")
        allowed, outlook = now.note("stock / level that suspends banking", status) >= 1, now.estimate.outlook
        if self.unless_recovering_at is None or outlook is None:
            return allowed
        recovers = status * outlook.ssb_after(tac) >= outlook.ssb_at(now.tac)
        highest = target_f(self.unless_recovering_at, now, outlook) * (1 + 1e-6)
        return allowed | (recovers & (outlook.f_at(tac) <= highest))


class QuotaAccount:
    """What each replicate's fishery owes from the years before. It is negative where some quota is banked."""

    def __init__(self, replicates: int) -> None:
        self._owed = np.zeros(replicates)

    def transfer(self, tac: Vector, share_borrowed: Vector) -> Vector:
        """What is added to this year's TAC. A debt that this year cannot pay is carried on."""
        transfer: Vector = np.maximum(tac * share_borrowed - self._owed, -tac)
        self._owed = self._owed + transfer
        return transfer
