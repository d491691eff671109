"""Two power-system models with seeded data, as their tools' users would write them."""

from typing import Any

import numpy as np

from pdcs.arrays import Floats

_SHEDDING_COST = 3000.0  # for each MWh of demand that is not met


def _demand(hours: int, random: np.random.Generator) -> Floats:
    """Returns a daily and a yearly cycle around 1, with noise."""
    hour = np.arange(hours)
    cycles = 0.2 * np.sin(2 * np.pi * (hour - 9) / 24) + 0.15 * np.cos(2 * np.pi * hour / 8760)
    return np.asarray(1 + cycles + random.normal(0, 0.03, hours))


def _wind(hours: int, random: np.random.Generator) -> Floats:
    """Returns the share of the capacity that is available, in spells of about a day."""
    weather = np.convolve(random.normal(size=hours + 23), np.ones(24) / 24**0.5, "valid")
    return np.asarray(1 / (1 + np.exp(0.7 - 1.3 * weather)))


def dispatch(hours: int) -> Any:
    """Returns a Pyomo model of ten plants with ramp limits, wind and a battery on one bus.

    The duals of `balance` are the prices.
    """
    import pyomo.environ as pyo

    random = np.random.default_rng(0)
    demand, wind = 1500 * _demand(hours, random), 900 * _wind(hours, random)
    capacity = random.uniform(150, 300, 10)
    cost = np.linspace(15, 110, 10)[:, None] * random.uniform(0.95, 1.05, (10, hours))

    model = pyo.ConcreteModel()
    plants, times = range(10), range(hours)
    model.output = pyo.Var(plants, times, bounds=lambda _, plant, t: (0, capacity[plant]))
    model.wind = pyo.Var(times, bounds=lambda _, t: (0, wind[t]))
    model.shed = pyo.Var(times, bounds=(0, None))
    model.charge = pyo.Var(times, bounds=(0, 200))
    model.discharge = pyo.Var(times, bounds=(0, 200))
    model.stored = pyo.Var(times, bounds=(0, 800))

    def balance(m: Any, t: int) -> Any:
        supply = sum(m.output[plant, t] for plant in plants) + m.wind[t] + m.shed[t]
        return supply + m.discharge[t] - m.charge[t] == demand[t]

    def ramp(m: Any, plant: int, t: int) -> Any:
        most = capacity[plant] * (0.15 + 0.08 * plant)  # the cheap plants are the slow ones
        return -most, m.output[plant, t] - m.output[plant, t - 1], most

    def storage(m: Any, t: int) -> Any:
        gain = 0.95 * m.charge[t] - m.discharge[t] / 0.95
        return m.stored[t] == m.stored[(t - 1) % hours] + gain

    model.balance = pyo.Constraint(times, rule=balance)
    model.ramp = pyo.Constraint(plants, times[1:], rule=ramp)
    model.storage = pyo.Constraint(times, rule=storage)

    fuel = sum(cost[plant, t] * model.output[plant, t] for plant in plants for t in times)
    model.cost = pyo.Objective(expr=fuel + _SHEDDING_COST * sum(model.shed.values()))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def network(hours: int) -> Any:
    """Returns a PyPSA network: a ring of five buses with gas, batteries and wind to be built."""
    import pandas as pd
    import pypsa

    random = np.random.default_rng(0)
    grid = pypsa.Network()
    grid.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    grid.add("Carrier", "AC")
    buses = [f"bus {number}" for number in range(5)]
    grid.add("Bus", buses)

    for number, bus in enumerate(buses):
        line = {"x": random.uniform(0.1, 0.3), "r": 0.01, "s_nom": random.uniform(60, 140)}
        grid.add("Line", f"line {number}", bus0=bus, bus1=buses[number - 1], **line)
        grid.add("Load", f"load {number}", bus=bus, p_set=300 * _demand(hours, random))

        fuel = (30 + 15 * number) * random.uniform(0.95, 1.05, hours)
        grid.add("Generator", f"gas {number}", bus=bus, p_nom=500, marginal_cost=fuel)
        wind = {"p_max_pu": _wind(hours, random), "capital_cost": 14 * hours}
        grid.add("Generator", f"wind {number}", bus=bus, p_nom_extendable=True, **wind)

        battery = {"p_nom": 50, "max_hours": 4, "efficiency_store": 0.9}
        grid.add(
            "StorageUnit", f"battery {number}", bus=bus, cyclic_state_of_charge=True, **battery
        )
    return grid
