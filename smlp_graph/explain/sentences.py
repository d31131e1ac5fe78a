"""Sentences whose dates are written last, so that a reason need not repeat one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints

#: An array of strings.
Texts = np.ndarray

UNDATED = np.iinfo(np.int64).min
_SEPARATORS = np.array(["", "; "], dtype=object)


@dataclass(frozen=True)
class Sentences:
    """Each is an opening, then perhaps a date, and then a closing."""

    openings: Texts
    #: Instants, or `UNDATED`.
    times: Ints
    closings: Texts

    @classmethod
    def of(cls, said: "Texts | Sentences") -> "Sentences":
        if isinstance(said, Sentences):
            return said
        texts = np.asarray(said, dtype=object)
        return cls(texts, np.full(texts.shape, UNDATED), np.full(texts.shape, "", dtype=object))

    def __getitem__(self, rows: Ints | None) -> "Sentences":
        return Sentences(*(own[rows] for own in vars(self).values()))

    def __setitem__(
        self, rows: Flags | Ints | tuple[Ints, Ints], said: "Texts | Sentences"
    ) -> None:
        for own, new in zip(vars(self).values(), vars(Sentences.of(said)).values(), strict=True):
            own[rows] = new

    def after(self, texts: Texts | str) -> "Sentences":
        return Sentences(texts + self.openings, self.times.copy(), self.closings.copy())

    def before(self, texts: Texts | str) -> "Sentences":
        return Sentences(self.openings.copy(), self.times.copy(), self.closings + texts)

    def joined(self, when: Callable[[int], tuple[str, str]], same_day: str) -> list[str]:
        """From [place, reason], one text for each reason. `when` gives a day and an hour.

        A day that was also the last to be named in the reason is called `same_day`.
        """
        instants, numbers = np.unique(self.times, return_inverse=True)
        parts = [("", "") if instant == UNDATED else when(instant) for instant in instants.tolist()]
        days, hours = np.array(parts, dtype=object).reshape(-1, 2).T
        in_full, again = days + hours, same_day + hours
        day_numbers = np.where(instants == UNDATED, -1, np.unique(days, return_inverse=True)[1])

        reasons = self.times.shape[1]
        last_day, has_begun = np.full(reasons, -1), np.zeros(reasons, dtype=bool)
        pieces = []
        for place, own in enumerate(numbers.reshape(self.times.shape)):
            day, is_said = day_numbers[own], self.openings[place] != ""
            dates = np.where((day >= 0) & (day == last_day), again[own], in_full[own])
            separators = _SEPARATORS[(has_begun & is_said).astype(int)]
            pieces += [separators, self.openings[place], dates, self.closings[place]]
            last_day, has_begun = np.where(day >= 0, day, last_day), has_begun | is_said
        return list(map("".join, zip(*(own.tolist() for own in pieces), strict=True)))
