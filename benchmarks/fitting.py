"""What a fit costs when the counter is in other units, and when the fleet is large."""

from dataclasses import replace

from onwing.engine import Model

from .common import Bench, peak_megabytes, scored, seconds


def _counter(bench: Bench) -> None:
    bench.section("Time scales: FD001 with its counter times 100")
    (train, (test, ends)), models = (bench.train("FD001"), bench.test("FD001")), []
    bench.model("FD001")  # The kernels are compiled before anything is timed.
    usual, long = (
        seconds(lambda factor=factor: models.append(Model.fit(replace(train, cycles=factor * train.cycles))))
        for factor in (1, 100)
    )
    bench.show("time to fit, over the usual", long / usual, most=1.5)
    stretched = replace(test, cycles=100 * test.cycles), {engine: 100 * end for engine, end in ends.items()}
    errors = scored(models[0], test, ends).scores[-1].rmse, scored(models[1], *stretched).scores[-1].rmse
    bench.show("relative error, over the usual", errors[1] / 100 / errors[0], ".3f", least=0.95, most=1.05)


def _rows(bench: Bench) -> None:
    bench.section("Size: ten copies of FD004's training engines in one file")
    rows, path = (
        [line.split(" ", 1) for line in bench.path("FD004", "train").read_text().splitlines()],
        bench.folder / "large.txt",
    )
    with path.open("w") as file:
        file.writelines(f"{int(unit) + 1000 * copy} {rest}\n" for copy in range(10) for unit, rest in rows)
    peaks = []
    taken = seconds(lambda: peaks.append(peak_megabytes("fit", path, "-o", bench.folder / "large.json")))
    bench.show("peak megabytes of `onwing fit`", peaks[0], ",.0f", most=1500)
    bench.show("its seconds", taken, ".0f")


def run(bench: Bench) -> None:
    _counter(bench)
    _rows(bench)
