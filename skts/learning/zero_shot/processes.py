"""Random draws and processes for a batch of simulated series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter


class Draws:
    """Columns of parameters and (rows, length) processes, all float32, from one generator."""

    def __init__(self, rng: np.random.Generator, rows: int, length: int) -> None:
        self.rng, self.rows, self.length = rng, rows, length
        self.time = np.arange(length, dtype=np.float32)
        # Windows of a shared stock of noise cost a tenth of fresh draws.
        stock = rng.standard_normal((2, 30_000 + length), dtype=np.float32)
        tails = stock[0] * np.exp(0.6 * stock[1]) / np.float32(1.3)
        self._normal = sliding_window_view(stock[0], length)
        self._heavy = sliding_window_view(np.concatenate([stock[1], tails]), length)

    def uniform(self, low: float, high: float) -> np.ndarray:
        return self.rng.uniform(low, high, (self.rows, 1)).astype(np.float32)

    def size(self, low: float, high: float) -> np.ndarray:
        """A column that is uniform in its logarithm."""
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def normal(self, mean: float = 0, deviation: float = 1) -> np.ndarray:
        return self.rng.normal(mean, deviation, (self.rows, 1)).astype(np.float32)

    def chance(self, share: float) -> np.ndarray:
        return self.rng.random((self.rows, 1)) < share

    def noise(self, heavy: float = 0) -> np.ndarray:
        """White noise, which has heavy tails in a share `heavy` of the rows."""
        start = self.rng.integers(0, 30_000, self.rows)
        if not heavy:
            return self._normal[start]
        return self._heavy[start + self.chance(heavy)[:, 0] * (30_000 + self.length)]

    def wander(self, low: float, high: float, heavy: float = 0, smooth: float = 0) -> np.ndarray:
        """Unit autoregressions that forget in `low` to `high` steps; a share is smoothed."""
        result = self.noise(heavy)
        for rows in np.array_split(self.rng.permutation(self.rows), 12):
            keep = np.exp(-1 / np.exp(self.rng.uniform(np.log(low), np.log(high))))
            start = self.rng.standard_normal((len(rows), 1))
            part = lfilter([np.sqrt(1 - keep**2)], [1, -keep], result[rows], zi=keep * start)[0]
            if self.rng.random() < smooth:
                keep **= self.rng.uniform(1, 8)
                part = lfilter([1 - keep], [1, -keep], part, zi=keep * part[:, :1])[0]
            result[rows] = part
        return result

    def cycle(self, low: float, high: float) -> np.ndarray:
        """Unit oscillations of `low` to `high` steps that slowly lose their phase."""
        result = self.noise()
        for rows in np.array_split(self.rng.permutation(self.rows), 8):
            period = np.exp(self.rng.uniform(np.log(low), np.log(high)))
            keep = np.exp(-1 / (period * np.exp(self.rng.uniform(-1.2, 1.5))))
            pole = keep * np.exp(2j * np.pi / period)
            start = self.rng.standard_normal((len(rows), 2)).view(complex)
            gain = np.sqrt(2 * (1 - keep**2))
            result[rows] = lfilter([gain], [1, -pole], result[rows], zi=start)[0].real
        return result

    def events(self, rate: np.ndarray) -> np.ndarray:
        """Ones at random steps, at each row's rate a step."""
        counts = self.rng.poisson(rate[:, 0] * self.length)
        rows = np.repeat(np.arange(self.rows), counts)
        result = np.zeros((self.rows, self.length), np.float32)
        result[rows, self.rng.integers(0, self.length, len(rows))] = 1
        return result

    def moment(self, now: int) -> np.ndarray:
        """A step: anywhere in half of the rows, and shortly before `now` in the others."""
        anywhere = self.uniform(0, self.length)
        return np.floor(np.where(self.chance(0.5), anywhere, now + 0.9 - self.size(1, now + 1)))

    def spell(self, start: np.ndarray, duration: np.ndarray) -> np.ndarray:
        return (self.time >= start) & (self.time < start + duration)

    def held(self, values: np.ndarray, steps: int) -> np.ndarray:
        """The first of `values`, each repeated for `steps` steps."""
        return values[:, : -(-self.length // steps)].repeat(steps, 1)[:, : self.length]

    def shape(self, period: float) -> np.ndarray:
        """A unit profile of (rows, whole period): smooth or jagged, some with peaks or plateaus."""
        steps = int(np.ceil(period))
        order = np.arange(steps // 2 + 1, dtype=np.float32).clip(1)
        decay = self.uniform(0, 2) if steps <= 12 else self.uniform(0.7, 2.8)
        spectrum = self.rng.standard_normal((self.rows, len(order), 2)).view(complex)[..., 0]
        spectrum[:, 0] = 0
        shape = _standard(np.fft.irfft(spectrum * order**-decay, steps))
        shape = _standard(np.where(self.chance(0.2), np.tanh(2 * shape), shape))
        for _ in range(2):
            away = (np.arange(steps) - np.floor(self.uniform(0, steps))) % steps
            peak = away < self.size(0.7, max(1, steps / 20))
            shape += peak * self.normal(1.5, 3) * self.chance(0.2)
        return _standard(shape)

    def repeating(self, shape: np.ndarray, period: float) -> np.ndarray:
        """Run through a profile, also at a period that is no whole number of steps."""
        return shape[:, (self.time % period).astype(int)]


def _standard(shape: np.ndarray) -> np.ndarray:
    shape = shape - shape.mean(1, keepdims=True)
    return (shape / (shape.std(1, keepdims=True) + 1e-9)).astype(np.float32)
