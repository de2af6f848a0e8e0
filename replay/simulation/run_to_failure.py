"""A seeded synthetic fleet, for demonstrations and tests. Nothing in it is measured data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine import Flights
from ...engine.arrays import Floats
from ...engine.outputs import replacing, write_together
from ...engine.tables.recording import interleaved
from ..readers import names

ROWS_A_FLIGHT = 20
_DESIGN_SEED = 2008
_REGIMES = np.array(
    [[0, 0, 100], [10, 0.25, 100], [20, 0.7, 100], [25, 0.62, 60], [35, 0.84, 100], [42, 0.84, 100]]
)
_TYPICAL_FLIGHT = np.array([20_000, 0.6, 70, 480, 5_000, 0.08, 15, 15])
_LEVELS = {"T": 1_200.0, "P": 60.0, "N": 5_000.0, "W": 30.0}
"""A sensor's rough size, by its first letter."""
_CONSTANT = ("T2", "P2", "epr", "farB", "Nf_dmd", "PCNfR_dmd")


@dataclass(frozen=True)
class SimulatedFleet:
    train: Flights
    test: Flights
    test_lives: dict[str, int]


class _EngineType:
    """How the sensors respond to conditions and to wear. `random` draws the engines, and not their type."""

    def __init__(self, random: np.random.Generator, by_flight: bool, regimes: int, modes: int) -> None:
        self.random, self.by_flight, self.regimes = random, by_flight, regimes
        self.sensors = names.NCMAPSS_SENSORS if by_flight else names.CMAPSS_SENSORS
        flown = names.FLIGHT_CONDITIONS
        self.conditions = [*flown, *(f"{name}_std" for name in flown)] if by_flight else list(names.SETTINGS)
        design, count = np.random.default_rng(_DESIGN_SEED), len(self.sensors)
        self.levels = design.uniform(0.5, 1.5, count) * [_LEVELS.get(name[0], 8.0) for name in self.sensors]
        self.noise = design.uniform(5e-4, 2e-3, count) * [
            by_flight or name not in _CONSTANT for name in self.sensors
        ]
        self.response = design.normal(0, 0.02, (len(self.conditions), count))
        self.wear = [
            self.noise * design.uniform(2, 7, count) * design.choice([-1, 1], count) for _ in range(modes)
        ]

    def _flown(self, cycles: int) -> tuple[Floats, Floats]:
        """Each flight's conditions, and their effect on the sensors' logarithms."""
        if self.by_flight:
            departure = self.random.normal(0, 1, (cycles, len(self.conditions)))
            return _TYPICAL_FLIGHT * (1 + 0.08 * departure), departure @ self.response
        regime = _REGIMES[self.random.integers(self.regimes, size=cycles)]
        jitter = self.random.normal(0, [2e-3, 3e-4, 0], (cycles, 3))
        return regime + jitter, (regime - _REGIMES[0]) / [10, 0.3, 20] @ self.response

    def life(self, cycles: int) -> Floats:
        """One engine's readings, from new to failure."""
        random, used = self.random, np.arange(1, cycles + 1) / cycles
        baseline, steepness = random.normal(0, 0.08), random.lognormal(np.log(4.5), 0.15)
        damage = baseline + (1 - baseline) * np.expm1(steepness * used) / np.expm1(steepness)
        direction = self.wear[random.integers(len(self.wear))] + self.noise * random.normal(
            0, 0.4, len(self.noise)
        )
        conditions, effect = self._flown(cycles)
        logarithm = effect + np.outer(damage, direction) + self.noise * random.normal(0, 1, effect.shape)
        return np.round(np.hstack([conditions, self.levels * np.exp(logarithm)]), 4)

    def flights(self, lives: list[Floats], first: int) -> Flights:
        table = Flights(
            engines=[str(unit) for unit, life in enumerate(lives, first) for _ in life],
            cycles=np.concatenate([np.arange(1, len(life) + 1) for life in lives]),
            channels=[*self.conditions, *self.sensors],
            values=np.vstack(lives),
            conditions=self.conditions,
        )
        return interleaved(table)


def simulate(
    engines: int = 40, seed: int = 0, *, by_flight: bool = False, regimes: int = 1, modes: int = 1
) -> SimulatedFleet:
    """As many training and test engines, with C-MAPSS's channels or, `by_flight`, with N-CMAPSS's.

    As in those data sets, C-MAPSS's test engines stop early and N-CMAPSS's run to failure.
    """
    random = np.random.default_rng(seed)
    kind = _EngineType(random, by_flight, regimes, modes)
    lengths = (
        np.round(random.lognormal(np.log(80 if by_flight else 200), 0.18, 2 * engines)).astype(int).tolist()
    )
    lives = [kind.life(cycles) for cycles in lengths]
    test = [
        life if by_flight else life[: int(len(life) * random.uniform(0.3, 0.98))] for life in lives[engines:]
    ]
    first = engines + 1 if by_flight else 1
    test_lives = {str(unit): cycles for unit, cycles in enumerate(lengths[engines:], first)}
    return SimulatedFleet(kind.flights(lives[:engines], 1), kind.flights(test, first), test_lives)


def _by_engine(flights: Flights) -> Floats:
    table = np.column_stack([[int(engine) for engine in flights.engines], flights.cycles, flights.values])
    return table[np.argsort(table[:, 0], kind="stable")]


def write_cmapss(fleet: SimulatedFleet, folder: Path) -> list[Path]:
    formats = ["%d", "%d", *["%.4f"] * len(fleet.train.channels)]
    left = [cycles - fleet.test.engines.count(engine) for engine, cycles in fleet.test_lives.items()]
    return write_together(
        {
            folder / "train_simulated.txt": lambda path: np.savetxt(path, _by_engine(fleet.train), formats),
            folder / "test_simulated.txt": lambda path: np.savetxt(path, _by_engine(fleet.test), formats),
            folder / "RUL_simulated.txt": lambda path: np.savetxt(path, left, "%d"),
        }
    )


def write_ncmapss(fleet: SimulatedFleet, path: Path) -> None:
    """A flight's rows alternate about its means, by its conditions' deviations. Hidden channels are zero."""
    import h5py

    columns = {
        "A": ("unit", "cycle", "Fc", "hs"),
        "W": names.FLIGHT_CONDITIONS,
        "X_s": names.NCMAPSS_SENSORS,
        "X_v": names.NCMAPSS_VIRTUAL,
        "T": names.NCMAPSS_HEALTH,
    }
    # Through a file of Python's, a full disk is a plain OSError.
    with replacing(path) as draft, draft.open("wb+") as raw, h5py.File(raw, "w") as file:
        file.attrs["origin"] = "Simulated by onwing. Not measured data, and not NASA's."
        for group, group_names in columns.items():
            file[f"{group}_var"] = np.array(group_names, dtype="S")
        for split, flights in (("dev", fleet.train), ("test", fleet.test)):
            rows = np.repeat(_by_engine(flights), ROWS_A_FLIGHT, axis=0)
            unit, cycle = rows[:, :2].T.astype(int)
            life = np.bincount(unit)[unit] // ROWS_A_FLIGHT
            file[f"A_{split}"] = np.column_stack([rows[:, :2], np.ones(len(rows)), cycle < 0.3 * life])
            file[f"W_{split}"] = rows[:, 2:6] + np.resize([1, -1], len(rows))[:, None] * rows[:, 6:10]
            file[f"X_s_{split}"] = rows[:, 10:]
            file[f"Y_{split}"] = (life - cycle)[:, None]
            for group in ("X_v", "T"):
                file.create_dataset(f"{group}_{split}", (len(rows), len(columns[group])), "f8")


def write_fleet(
    output: Path, by_flight: bool, engines: int, seed: int, regimes: int, modes: int
) -> list[Path]:
    """Simulate a fleet into a folder, or into a file that ends in .h5. Returns what was written."""
    is_file = output.suffix in (".h5", ".hdf5")
    fleet = simulate(engines, seed, by_flight=by_flight or is_file, regimes=regimes, modes=modes)
    (output.parent if is_file else output).mkdir(parents=True, exist_ok=True)
    if not (by_flight or is_file):
        return write_cmapss(fleet, output)
    path = output if is_file else output / "simulated.h5"
    write_ncmapss(fleet, path)
    return [path]
