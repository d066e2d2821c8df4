"""The recent past against a long reference, at many time scales, in units of its own noise.

For each span, a series has two exponential moving averages: a recent one and a slower reference.
Their difference is the contrast. Its variance is learned for each series and span, so a series
that wanders is judged by how far it usually wanders in that time.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored

REFERENCE = 9
"""A reference is this many times as long as its span."""

# Contrasts count towards a variance in blocks of this many spans, one block late, so that a slow
# change is found before it is learned. The first block, whose reference is short, does not count.
_BLOCK = 5
# In independent contrasts: the weight of a first guess, of a record that a change has put in
# doubt, and the most that any record has.
_PRIOR, _DOUBTED, _MEMORY = 2.0, 20.0, 600.0
# A variance from w contrasts is taken to be 1 + _CAUTION / w times what they show.
_CAUTION = 3.0
# A random walk's excess variance grows 9-fold from one span to the next, and a trend's faster.
_GROWTH = 12.0
# No contrast teaches more than this many times the variance, or half of that as a mean of several.
_CLIP = 12.0


@stored("Contrasts")
@dataclass
class Contrasts:
    """Of (rows, width) values. A row's values share one variance."""

    spans: Floats
    """(spans,): the time constants, in snapshots"""
    recent: Floats
    """(rows, spans, width)"""
    reference: Floats
    age: Ints
    """(rows,): the readings behind the averages"""
    variance: Floats
    """(rows, spans): of a white noise that would give the contrasts seen"""
    weight: Floats
    """(rows, spans): how many independent contrasts are behind `variance`"""
    pending: Floats
    """(rows, spans, 2, 2): for this block and the last, the sum of squares and the weight"""
    calm: Floats
    """(rows, spans): the noise before a change, or NaN"""
    least: Floats
    """(rows, spans): a floor under the variance"""
    noise: Floats
    """(rows, spans): the variance in use, which is a cautious estimate"""

    @classmethod
    def start(
        cls, spans: Floats, variance: Floats, least: Floats, width: int, dtype: DTypeLike
    ) -> Self:
        """`variance` is a first guess for each row."""
        shape = len(variance), len(spans)
        contrasts = cls(
            spans,
            recent=np.zeros((*shape, width), dtype),
            reference=np.zeros((*shape, width), dtype),
            age=np.zeros(len(variance), np.int64),
            variance=np.repeat(variance[:, None], len(spans), axis=1),
            weight=np.zeros(shape),
            pending=np.zeros((*shape, 2, 2)),
            calm=np.full(shape, np.nan),
            least=least,
            noise=np.zeros(shape),
        )
        contrasts.weight[:, 0] = _PRIOR
        contrasts.refresh()
        return contrasts

    def update(self, values: Floats, learning: Mask, at_once: bool) -> Floats:
        """Take (rows, width) values. Returns the (rows, spans, width) contrasts, of unit noise.

        A row with a NaN stands still. `learning` holds one flag for each equal group of rows.
        `at_once` is for a past that is known to be normal.
        """
        contrasts = np.empty_like(self.recent)
        averages = self.spans, self.gains, self.recent, self.reference, self.age
        record = self.variance, self.weight, self.pending, self.noise
        _update(*averages, *record, values, learning, at_once, contrasts)
        return contrasts

    def latest(self) -> Floats:
        """The contrasts as they stand."""
        noise = np.sqrt(self.gains * self.noise)[:, :, None]
        return np.asarray((self.recent - self.reference) / noise, self.recent.dtype)

    @cached_property
    def gains(self) -> Floats:
        return white_gains(self.spans)

    def refresh(self) -> None:
        """Estimate the noise. A span with little record goes by the trend of the faster ones."""
        # A row's several values are worth about two.
        weight = min(self.recent.shape[2], 2) * self.weight.T
        seen = np.log(np.maximum(self.variance, self.least)).T
        levels = [np.exp(seen[0])]
        for span in range(1, len(self.spans)):
            last, chance = levels[-1], 1 + 2 / np.sqrt(weight[span - 1] + _PRIOR)
            excess = np.maximum(last - chance * levels[-2], 0) if span > 1 else last / _GROWTH
            prior = np.log(last + _GROWTH * excess)
            blend = (weight[span] * seen[span] + _PRIOR * prior) / (weight[span] + _PRIOR)
            levels.append(np.exp(blend))
        caution = 1 + _CAUTION / (weight + _PRIOR)
        self.noise[:] = np.maximum((np.array(levels) * caution).T, self.least)

    def restart(self, rows: Ints | slice = slice(None)) -> None:
        """Forget the averages of `rows`, and what they have not yet learned."""
        self.age[rows] = self.pending[rows] = self.recent[rows] = self.reference[rows] = 0

    def unlearned(self) -> "Contrasts":
        ones = np.ones(len(self.age))
        return self.start(self.spans, ones, self.least, self.recent.shape[2], self.recent.dtype)

    def widen(self, fresh: "Contrasts", restless: Mask, moving: Mask) -> None:
        """After a change, cover what each row does now, and be ready to learn better soon.

        `restless` rows take on their `fresh` noise if that is surely wider. Where (rows, spans)
        are `moving`, the noise covers the move that they are in, which may yet grow.
        """
        doubt = 2 * (1 + 4 / (fresh.weight + 1))
        wilder = ((fresh.variance > doubt * self.noise) & (fresh.weight > 1)).any(axis=1) & restless
        variance = np.maximum(3 * self._present() * moving, fresh.noise * wilder[:, None])
        wider = variance > self.noise
        self.calm = np.fmin(self.calm, self.noise)
        self.weight[:] = np.minimum(self.weight, _DOUBTED)
        self.variance[wider], self.weight[wider] = variance[wider], 2 * _PRIOR
        self.refresh()

    def narrow(self) -> None:
        """Go back to the noise before a change, up to the first span that is still on the move."""
        still = np.logical_and.accumulate(~(self._present() > 9 * self.calm), axis=1)
        self.variance[still] = np.fmin(self.variance, self.calm)[still]
        self.pending[still], self.calm[still] = 0, np.nan
        self.refresh()

    def _present(self) -> Floats:
        """(rows, spans): the variance of which the present contrasts would be typical."""
        return np.asarray(np.mean((self.recent - self.reference) ** 2, axis=2) / self.gains)

    def of(self, rows: Ints) -> "Contrasts":
        return Contrasts(self.spans, *(getattr(self, name)[rows] for name in _BY_ROW))

    def adopt(self, rows: Ints, other: "Contrasts") -> None:
        for name in _BY_ROW:
            getattr(self, name)[rows] = getattr(other, name)


_BY_ROW = [field.name for field in dataclasses.fields(Contrasts)][1:]


def white_gains(spans: Floats) -> Floats:
    """By span: the variance of the contrast of a unit white noise."""
    a, b = 1 / spans, 1 / (REFERENCE * spans)
    return np.asarray(a / (2 - a) + b / (2 - b) - 2 * a * b / (a + b - a * b))


@compiled
def _update(
    spans: Floats,
    gains: Floats,
    recent: Floats,
    reference: Floats,
    age: Ints,
    variance: Floats,
    weight: Floats,
    pending: Floats,
    noise: Floats,
    values: Floats,
    learning: Mask,
    at_once: bool,
    contrasts: Floats,
) -> None:
    rows, width = values.shape
    rates, blocks = 1 / spans, (_BLOCK * spans).astype(np.uint64)
    group, clip = rows // len(learning), _CLIP if width == 1 else _CLIP / 2
    for row in range(rows):
        present = not np.isnan(values[row, 0])
        age[row] += present
        # Until an average has seen its span, it is a plain mean.
        first, learns = 1 / max(age[row], 1), present and learning[row // group]
        for span in range(len(spans)):
            if present:
                fast, slow = max(rates[span], first), max(rates[span] * (1 / REFERENCE), first)
                for k in range(width):
                    recent[row, span, k] += fast * (values[row, k] - recent[row, span, k])
                    reference[row, span, k] += slow * (values[row, k] - reference[row, span, k])
            scale, squares = 1 / np.sqrt(gains[span] * noise[row, span]), 0.0
            for k in range(width):
                contrast = (recent[row, span, k] - reference[row, span, k]) * scale
                contrasts[row, span, k] = contrast
                squares += contrast * contrast
            if learns and age[row] > blocks[span]:
                share = rates[span] / 2
                pending[row, span, 0, 0] += share * min(squares / width, clip) * noise[row, span]
                pending[row, span, 0, 1] += share
                if at_once or np.uint64(age[row]) % blocks[span] == 0:
                    total, count = pending[row, span, 1, 0], pending[row, span, 1, 1]
                    if count:
                        known = weight[row, span]
                        variance[row, span] = (known * variance[row, span] + total) / (
                            known + count
                        )
                        weight[row, span] = min(known + count, _MEMORY)
                    for k in range(2):
                        pending[row, span, 1, k] = pending[row, span, 0, k]
                        pending[row, span, 0, k] = 0
