"""Rows of wind turbines in FLORIS. Each row is an agent, and x holds its yaw angles in degrees."""

import numpy as np
from floris import FlorisModel

TURBINES = 4  # in a row; the last one shades nothing, so it keeps facing the wind
SPACING = 630.0  # metres: five rotor diameters of the NREL 5 MW turbine
TURBULENCE = 0.06
SPELL = 10  # rounds for which the wind holds


def wind(row, t):
    """Direction in degrees and speed in m/s. The rows run west to east, which is 270°."""
    t = t - t % SPELL
    direction = 274.5 + 3.0 * np.sin(2 * np.pi * t / 400) + 0.5 * np.cos(2.0 * row)
    speed = 8.0 + 0.8 * np.sin(2 * np.pi * t / 290) + 0.2 * np.sin(3.0 * row)
    return direction, speed


def row_in(directions, speeds):
    """A model of one row, under each of some winds."""
    model = FlorisModel("defaults")
    model.set(
        layout_x=SPACING * np.arange(TURBINES),
        layout_y=np.zeros(TURBINES),
        wind_directions=directions,
        wind_speeds=speeds,
        turbulence_intensities=np.full(len(speeds), TURBULENCE),
    )
    return model


def megawatts(model, yaws):
    """The row's power under each of the model's winds, given the yaws for each."""
    model.set_operation(yaw_angles=np.column_stack([yaws, np.zeros(len(yaws))]))
    model.run()
    return model.get_farm_power() / 1e6


class Farm:
    def __init__(self):
        self.models = {}  # by row

    def __call__(self, agent, t, x):
        direction, speed = wind(agent, t)
        if agent not in self.models:
            self.models[agent] = row_in([direction], [speed])
        model = self.models[agent]
        if (model.wind_directions[0], model.wind_speeds[0]) != (direction, speed):
            model.set(wind_directions=[direction], wind_speeds=[speed])  # slow, so only on a change
        return megawatts(model, [x])
