"""Rows of wind turbines in FLORIS. Each row is an agent, and x holds its yaw angles in degrees."""

import numpy as np
from floris import FlorisModel

TURBINES = 4  # in a row; the last one shades nothing, so it keeps facing the wind
SPACING = 630.0  # metres: five rotor diameters of the NREL 5 MW turbine
TURBULENCE = 0.06


def wind(row, t):
    """Direction in degrees and speed in m/s. The rows run west to east, which is 270°."""
    direction = 274.5 + 3.0 * np.sin(2 * np.pi * t / 400) + 0.5 * np.cos(2.0 * row)
    speed = 8.0 + 0.8 * np.sin(2 * np.pi * t / 290) + 0.2 * np.sin(3.0 * row)
    return direction, speed


class Farm:
    def __init__(self):
        self.model = FlorisModel("defaults")
        self.model.set(layout_x=SPACING * np.arange(TURBINES), layout_y=np.zeros(TURBINES))

    def __call__(self, agent, t, x):
        return self.megawatts(np.array([agent]), np.array([t]), x[None])[0]

    def megawatts(self, rows, rounds, yaws):
        """The power of a row, for many cases at once."""
        directions, speeds = wind(rows, rounds)
        self.model.set(
            wind_directions=directions,
            wind_speeds=speeds,
            turbulence_intensities=np.full(len(yaws), TURBULENCE),
            yaw_angles=np.column_stack([yaws, np.zeros(len(yaws))]),
        )
        self.model.run()
        return self.model.get_farm_power() / 1e6
