"""From a DataFrame to a forecast and a plot. It needs pandas, and writes forecast.png.

The fleet is simulated here. With your own, start at `table = pd.read_excel(...)`.
"""

import numpy as np
import pandas as pd

from onwing.dashboard import plot_engine
from onwing.engine import Fleet, Model

random = np.random.default_rng(0)
engines = []
for serial in range(701, 713):
    cycles = np.arange(10, random.integers(3_000, 8_000), 10)
    air = random.normal(15, 8, len(cycles))
    wear = random.lognormal(np.log(0.005), 0.2) * cycles + random.normal(0, 0.05, len(cycles)).cumsum()
    margin = random.normal(60, 3) - wear - 0.8 * (air - 15) + random.normal(0, 2, len(cycles))
    engines.append(pd.DataFrame({"ESN": serial, "CSN": cycles, "OAT": air, "EGT margin": margin}))
table = pd.concat(engines)

# No engine has failed. Each has to come off when its margin, corrected for the outside air, reaches 0.
model = Model.fit(table, limits={"EGT margin": 0}, conditions=["OAT"])
answer = Fleet(model).update_many(table)

latest = answer.to_pandas().groupby("engine").tail(1).sort_values("rul_p50")
print(latest[["engine", "cycle", "rul_p05", "rul_p50", "rul_p95"]].round().to_string(index=False))
plot_engine(answer, latest["engine"].iloc[0]).savefig("forecast.png")
