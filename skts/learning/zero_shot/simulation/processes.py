"""Random draws and processes for a batch of simulated series."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

STOCK = 40_000
MEMORIES = 2 ** np.arange(-1, 13.5, 0.5)  # in steps
CYCLES = 2 ** np.arange(1.5, 12.5, 0.125)


class Stock:
    """Long unit processes and seasonal profiles, of which each series takes random pieces.

    A piece costs a tenth of a fresh draw, and simulating is half the work of training.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._profiles: dict[int, np.ndarray] = {}
        light, other = rng.standard_normal((2, 4 * STOCK))
        heavy = other * np.exp(0.6 * rng.standard_normal(len(other))) / 1.3
        self.noises = np.stack([light, heavy], dtype=np.float32)
        self.wanders = np.array(
            [
                self._wander(memory, heavy, smooth)
                for memory in MEMORIES
                for smooth in (False, True)
                for heavy in (False, True)
            ],
            np.float32,
        )
        self.cycles = np.array([self._cycle(period) for period in CYCLES], np.float32)

    def _noise(self, heavy: bool) -> np.ndarray:
        return self.noises[int(heavy), self.rng.integers(3 * STOCK) :][:STOCK]

    def _wander(self, memory: float, heavy: bool, smooth: bool) -> np.ndarray:
        keep = np.exp(-1 / memory)
        start = self.rng.standard_normal(1)
        path = lfilter([np.sqrt(1 - keep**2)], [1, -keep], self._noise(heavy), zi=start)[0]
        if smooth:
            keep **= self.rng.uniform(1, 8)
            path = lfilter([1 - keep], [1, -keep], path, zi=keep * path[:1])[0]
        return path

    def _cycle(self, period: float) -> np.ndarray:
        keep = np.exp(-1 / (period * np.exp(self.rng.uniform(-1.2, 1.5))))
        pole = keep * np.exp(2j * np.pi / (period * self.rng.uniform(0.95, 1.05)))
        start = self.rng.standard_normal(2).view(complex)
        return lfilter([np.sqrt(2 * (1 - keep**2))], [1, -pole], self._noise(False), zi=start)[
            0
        ].real

    def profiles(self, steps: int) -> np.ndarray:
        """Unit profiles of (many, steps): smooth or jagged, some with plateaus or peaks."""
        if steps not in self._profiles:
            draw = Draws(self, min(100_000 // steps, 4000), steps)
            order = np.arange(steps // 2 + 1).clip(1)
            decay = draw.uniform(0, 2) if steps <= 12 else draw.uniform(0.7, 2.8)
            spectrum = self.rng.standard_normal((draw.rows, len(order), 2)).view(complex)[..., 0]
            shape = _standard(np.fft.irfft(spectrum * order**-decay, steps))
            shape = _standard(np.where(draw.chance(0.2), np.tanh(2 * shape), shape))
            for _ in range(2):
                away = (draw.time - np.floor(draw.uniform(0, steps))) % steps
                peak = away < draw.size(0.7, max(1, steps / 20))
                height = draw.normal(1.5, 3) * (draw.size(1, 5) if steps > 50 else 1)
                shape += peak * height * draw.chance(0.2)
            self._profiles[steps] = _standard(shape)
        return self._profiles[steps]


class Draws:
    """Columns of parameters and (rows, length) processes, all float32."""

    def __init__(self, stock: Stock, rows: int, length: int) -> None:
        self.stock, self.rng, self.rows, self.length = stock, stock.rng, rows, length
        self.time = np.arange(length, dtype=np.float32)

    def uniform(self, low: float, high: float) -> np.ndarray:
        return self.rng.uniform(low, high, (self.rows, 1)).astype(np.float32)

    def size(self, low: float, high: float) -> np.ndarray:
        """A column that is uniform in its logarithm."""
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def normal(self, mean: float = 0, deviation: float = 1) -> np.ndarray:
        return self.rng.normal(mean, deviation, (self.rows, 1)).astype(np.float32)

    def chance(self, share: float) -> np.ndarray:
        return self.rng.random((self.rows, 1)) < share

    def sign(self, positive: float) -> np.ndarray:
        return self.chance(positive) * np.float32(2) - 1

    def _pieces(self, stock: np.ndarray, which: np.ndarray) -> np.ndarray:
        windows = sliding_window_view(stock, self.length, axis=1)
        return windows[which[:, 0].astype(int), self.rng.integers(0, windows.shape[1], self.rows)]

    def noise(self, heavy: float = 0) -> np.ndarray:
        """White noise, which has heavy tails in a share `heavy` of the rows."""
        return self._pieces(self.stock.noises, self.chance(heavy))

    def wander(self, low: float, high: float, heavy: float = 0, smooth: float = 0) -> np.ndarray:
        """Unit autoregressions that forget in `low` to `high` steps; a share is smoothed."""
        memory = MEMORIES[:-1].searchsorted(self.size(low, high) / 1.19)
        return self._pieces(
            self.stock.wanders, 4 * memory + 2 * self.chance(smooth) + self.chance(heavy)
        )

    def cycle(self, low: float, high: float) -> np.ndarray:
        """Unit oscillations of `low` to `high` steps that slowly lose their phase."""
        return self._pieces(self.stock.cycles, CYCLES[:-1].searchsorted(self.size(low, high)))

    def profile(self, period: float) -> np.ndarray:
        """A unit profile that repeats, also at a period that is no whole number of steps."""
        profiles = self.stock.profiles(int(np.ceil(period)))
        chosen = profiles[self.rng.integers(0, len(profiles), self.rows)]
        return chosen.take(
            ((self.time + self.rng.uniform(0, period)) % period).astype(int), 1, mode="clip"
        )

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
        return np.floor(np.where(self.chance(0.5), anywhere, now + 0.9 - self.size(1.5, now + 2)))

    def spell(self, start: np.ndarray, duration: np.ndarray) -> np.ndarray:
        return (self.time >= start) & (self.time < start + duration)

    def held(self, values: np.ndarray, steps: int) -> np.ndarray:
        """The first of `values`, each repeated for `steps` steps."""
        return values[:, : -(-self.length // steps)].repeat(steps, 1)[:, : self.length]


def _standard(shape: np.ndarray) -> np.ndarray:
    shape = shape - shape.mean(1, keepdims=True)
    return (shape / (shape.std(1, keepdims=True) + 1e-9)).astype(np.float32)
