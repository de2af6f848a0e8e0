"""A lumped model of a fuel pumping unit as the engine starts.

Lamoureux's own model is not published. This one has its parameters, modes and indicators, but its
equations and the constants below are ours.

A gear pump fills one chamber. Fuel leaves through the pump's clearances, through any leaks, and
through a bypass valve that opens with the pressure. Three spring-loaded valves open in turn as the
pressure rises, and the indicators are the pump's speeds at those moments, in percent.

Diameters are in mm, pressures in bar, strokes in m, forces in N, and a K is relative to nominal.
"""

import numpy as np

STEP, DURATION = 2e-3, 7.0  # s
FULL_SPEED = 100.0  # rev/s
BAR = 1e5
COMPLIANCE = 2e-11  # m3/Pa, of the chamber and its pipes
CLEARANCE = 6e-11  # m3/s/Pa, at 0 degrees
BYPASS_PORT = 1.2e-3  # m of width
FEED_DIAMETER = 0.9  # mm, of the restrictor that feeds each valve's chamber
VALVES = ("Byp", "HPSOV", "TBV", "BSV")


def area(diameter: np.ndarray | float) -> np.ndarray:
    return np.pi / 4 * np.square(diameter * 1e-3)


def conductance(opening: np.ndarray, drop: np.ndarray, density: np.ndarray) -> np.ndarray:
    """An orifice's flow over its pressure drop."""
    return 0.7 * opening * np.sqrt(2 / density / np.maximum(drop, 1e3))


def simulate(p: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    def each(prefix: str) -> np.ndarray:
        return np.array([p[f"{prefix}_{valve}"] for valve in VALVES])

    zero = np.zeros_like(p["Dis"])
    density, viscosity = 810 - 0.75 * p["T_fuel"], np.exp(-0.006 * p["T_fuel"])
    piston = area(each("DH")) - area(np.array([p["DR_Byp"], zero, p["DR_TBV"], p["DR_BSV"]]))
    stiffness = np.array([4e4 * p["K_Byp"], 3e4 * p["K_HPSOV"], zero + 6e3, 3e4 * p["K_BSV"]])
    preload = np.array(
        [130 + p["C_Byp"], 600 + p["C_HPSOV"], p["Pop_TBV"] * BAR * piston[2], 480 + p["C_BSV"]]
    )
    damping = each("Vi") + np.array(
        [zero + 1500, zero + 3000, zero + 1500, 1200 * p["D_SVBSV"] + 100 / p["G_SVBSV"]]
    )
    mass, stiction, leak = each("M"), each("St"), area(each("D"))
    # A leak across a piston divides the pressure with its feed, and takes fuel from the chamber.
    felt = 1 / (1 + (leak / area(FEED_DIAMETER)) ** 2)
    leak_to_inlet = area(p["D_ILkg"]) + np.sum(leak * np.sqrt(felt), axis=0)
    back_pressure = np.array([zero, (p["P_inj"] - p["P_AC"]) * BAR, zero, zero])
    switch = np.array([p["Sw_HPSOV"], p["Sw_TBV"], p["Sw_BSV"]])

    pressure, position, velocity = zero, np.zeros_like(mass), np.zeros_like(mass)
    opened_at = np.full_like(switch, np.nan)
    for t in np.arange(STEP, DURATION, STEP):
        speed = p["A_N2"] * t**2 + p["B_N2"] * t
        to_ambient = conductance(area(p["D_ELkg"]), pressure + (p["P_AC"] - 1) * BAR, density)
        outlets = (
            CLEARANCE / viscosity
            + to_ambient
            + conductance(leak_to_inlet + BYPASS_PORT * position[0], pressure, density)
        )
        swept = np.sum(piston[1:] * velocity[1:], axis=0)
        inflow = p["Dis"] * FULL_SPEED * speed / 100 - to_ambient * (p["P_AC"] - 1) * BAR - swept
        pressure = np.maximum(COMPLIANCE * pressure + STEP * inflow, 0) / (COMPLIANCE + STEP * outlets)

        force = (felt * pressure - back_pressure) * piston - preload - stiffness * position
        force = np.sign(force) * np.maximum(np.abs(force) - stiction, 0)
        # The last term is the chamber's own stiffness, taken implicitly so that the step can be long.
        velocity = (mass * velocity + STEP * force) / (
            mass + STEP * damping + STEP**2 * (stiffness + piston**2 / COMPLIANCE)
        )
        moved = np.clip(position + STEP * velocity, 0, np.vstack([zero + 0.05, 2 * switch]))
        crossing = np.isnan(opened_at) & (moved[1:] > switch)
        if crossing.any():
            when = t - STEP * (moved[1:] - switch) / np.maximum(moved[1:] - position[1:], 1e-15)
            opened_at = np.where(crossing, p["A_N2"] * when**2 + p["B_N2"] * when, opened_at)
            if not np.isnan(opened_at).any():
                break
        velocity, position = (moved - position) / STEP, moved
    return {"wBSV": opened_at[2], "wTBV": opened_at[1], "wHPSOV": opened_at[0]}
