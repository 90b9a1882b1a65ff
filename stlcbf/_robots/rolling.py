"""The unicycle's exact motion, and how far it is from linear. The state is x, y and the heading."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stlcbf._numerics import Array, namespace
from stlcbf._robots.plant import Plant


class RollingMotion(NamedTuple):
    dt: Array

    def advance(self, x: Array, u: Array) -> Array:
        xp, half = namespace(self.dt, x, u), u[..., 1] * self.dt / 2
        chord, heading = u[..., 0] * self.dt * xp.sinc(half / math.pi), x[..., 2] + half
        return x + xp.stack([chord * xp.cos(heading), chord * xp.sin(heading), 2 * half], axis=-1)

    def pushed(self, push: Array) -> Array:
        return namespace(self.dt, push).pad(self.dt * push, (0, 1))


@dataclass(frozen=True, eq=False)
class RollingPlant(Plant):
    @property
    def motion(self) -> RollingMotion:
        return RollingMotion(self.dt)

    @property
    def push_response(self) -> tuple[np.ndarray, np.ndarray]:
        return self.dt * np.eye(3, 2), np.zeros((3, 2))

    def linearised(self, states: Array, inputs: Array) -> tuple[np.ndarray, np.ndarray]:
        """As a complex number, a step moves by the integral of `v exp(i (heading + w t))`."""
        dt, speed, half = self.dt, inputs[:, 0], inputs[:, 1] * self.dt / 2
        middle, sinc = np.exp(1j * (states[:, 2] + half)), np.sinc(half / math.pi)
        is_small = np.abs(half) < 1e-3
        slope = np.where(
            is_small, half**3 / 30 - half / 3, (np.cos(half) - sinc) / (half + is_small)
        )
        by_speed = dt * sinc * middle
        by_turn = speed * dt**2 / 2 * (slope + 1j * sinc) * middle
        moves = np.stack([1j * speed * by_speed, by_speed, by_turn], axis=-1)
        a, b = np.tile(np.eye(3), (len(states), 1, 1)), np.zeros((len(states), 3, 2))
        a[:, 0, 2], a[:, 1, 2] = moves[:, 0].real, moves[:, 0].imag
        b[:, 0], b[:, 1], b[:, 2, 1] = moves[:, 1:].real, moves[:, 1:].imag, dt
        return a, b

    def remainder(self, inputs: Array, errors: Array, changes: Array) -> np.ndarray:
        angle = errors[:, 2] + self.dt * changes[:, 1]
        return np.abs(inputs[:, 0]) * angle**2 / 2 + changes[:, 0] * angle

    def input_spread(self, inputs: Array) -> np.ndarray:
        return self.dt**2 / 2 * np.abs(inputs[:, None, ::-1]) * np.array([1.0, 1.0, 0.0])[:, None]

    def bulge(
        self, states: Array, inputs: Array, errors: Array, changes: Array, wavering: Array
    ) -> np.ndarray:
        speed, turn = (np.abs(inputs) + changes).T
        sideways = self.dt**2 / 8 * speed * (turn + wavering[:, 1])
        sideways += self.dt / 2 * (self.disturbance + wavering[:, 0])
        return np.column_stack([sideways, sideways, self.dt / 2 * wavering[:, 1]])

    def jolt(self, inputs: Array, changes: Array, mean: Array) -> np.ndarray:
        turned = self.dt * mean[:, 1]
        sideways = self.dt * (mean[:, 0] + (np.abs(inputs) + changes)[:, 0] * turned)
        return np.column_stack([sideways, sideways, turned])

    def reach(self, steps: int) -> np.ndarray:
        speed, turn = self.bounds.span * self.dt * steps
        angle = min(turn, 1.0)  # the way sideways is by turning, and only small angles are linear
        return np.array([speed * angle / 2, speed * angle / 2, angle])

    def authority(self, steps: int) -> np.ndarray:
        """A delay needs gains that go on falling, though the reach stops at a radian.

        A quick correction of speed turns an error of heading into one to the side.
        """
        (speed, turn), gentle = self.bounds.span, 1 / (self.dt * steps)
        return np.array([0.3 * speed, min(turn, gentle)]) if self.limits.delay else self.bounds.span

    def top_speed(self, entries: np.ndarray, start: np.ndarray, radius: float, steps: int) -> float:
        speed, turn = np.maximum(-self.bounds.low, self.bounds.high)
        return math.hypot(speed, turn * entries[2])

    def along(self, states: np.ndarray, start: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """By the path's own headings; forwards; and with whichever end is nearer at each corner."""
        states = np.vstack([start, states[1:]])
        moves = np.diff(states[:, 0] + 1j * states[:, 1])
        is_moving = np.abs(moves) > 1e-3 * np.abs(moves).max()
        last_move = np.maximum.accumulate(
            np.where(is_moving, np.arange(len(moves)), is_moving.argmax())
        )
        bearings = np.append(
            start[2], np.angle(moves[last_move]) if is_moving.any() else states[1:, 2]
        )
        ways: list[tuple[np.ndarray, np.ndarray]] = []
        given = [np.unwrap(states[:, 2], period=self.periods[2] or 1e300)]
        periods = (2 * math.pi, math.pi)[: 1 + (self.bounds.low[0] < 0)]
        turned = [np.unwrap(bearings, period=period) for period in periods]
        for headings in given * bool(np.ptp(states[1:, 2])) + turned:
            if not ways or np.abs(headings - ways[0][0][:, 2]).max() > 1:
                speeds = (moves * np.exp(-1j * headings[1:])).real / self.dt
                ways.append(
                    (
                        np.column_stack([states[:, :2], headings]),
                        np.column_stack([speeds, np.diff(headings) / self.dt]),
                    )
                )
        return ways

    def followed(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        headings = states[0, 2] + self.dt * np.append(0, np.cumsum(inputs[:-1, 1]))
        poses = np.column_stack([np.zeros((len(inputs), 2)), headings])
        return np.cumsum([states[0], *(self.motion.advance(poses, inputs) - poses)], axis=0)

    @property
    def curvature(self) -> tuple[Array, Array]:
        return np.array([0.0, 0.0, 1.0]), np.array([self.bounds.span[0] ** -2, 0.0])
