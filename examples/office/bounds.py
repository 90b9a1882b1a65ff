"""Measures `noise`, `delay` and `disturbance` on the robot, as the manual says to."""

import numpy as np
from rover import DT, TOP_SPEED, TOP_TURN_RATE, Rover

SAFETY = 1.25
TICKS = round(2 / DT)  # of each command, which is long enough to settle


def noise_of(rover):
    """The largest error of a measurement, at rest on a known spot."""
    return max(np.linalg.norm(rover.measure()[:2] - rover.pose[:2]) for _ in range(500))


def reversal(rover, command):
    """Reverses a command. Gives how late the new one acts, and the share by which it is off."""
    for _ in range(TICKS):
        rover.drive(*-command)
    poses = []
    for _ in range(TICKS + 1):
        poses.append(rover.pose)
        rover.drive(*command)
    x, y, headings = np.transpose(poses)
    headings = np.unwrap(headings)
    ahead = (np.diff(x + 1j * y) * np.exp(-0.5j * (headings[:-1] + headings[1:]))).real
    rates = (ahead / command[0] if command[0] else np.diff(headings) / command[1]) / DT
    settled = rates[TICKS // 2 :].mean()
    # The distance that is lost against an instant change, over the size of the change.
    return (settled - rates).sum() * DT / (2 * settled), abs(settled - 1)


def measured_bounds():
    rover = Rover([0, 0, 0])
    commands = np.diag([TOP_SPEED, TOP_TURN_RATE])
    delay, slip = np.max([reversal(rover, command) for command in commands], axis=0)
    bounds = {"noise": noise_of(rover), "delay": delay, "disturbance": slip * TOP_SPEED}
    return {name: float(f"{SAFETY * bound:.2g}") for name, bound in bounds.items()}


if __name__ == "__main__":
    print(measured_bounds())
