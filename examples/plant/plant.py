"""Rooms that share one heating law. Each call runs one room for one day."""

import math

HOURS = 24


class Rooms:
    """x = (base power in W, extra W for each degree below 10 °C outside)."""

    def __init__(self, leaks, comfort=20.0, price=0.5):
        self.leaks = leaks  # W/K, one for each room
        self.comfort = comfort
        self.price = price  # of 1 kW, in squared degrees of discomfort
        self.indoors = [comfort] * len(leaks)  # the state: today starts where yesterday ended

    def __call__(self, agent, t, x):
        cost = 0.0
        for hour in range(HOURS):
            outside = 4 - 5 * math.cos(2 * math.pi * t / 365) - 3 * math.cos(hour * math.pi / 12)
            heat = max(x[0] + x[1] * (10 - outside), 0.0)
            settles_at = outside + heat / self.leaks[agent]
            self.indoors[agent] += 0.3 * (settles_at - self.indoors[agent])
            cost += (self.indoors[agent] - self.comfort) ** 2 + self.price * heat / 1000
        return cost / HOURS
