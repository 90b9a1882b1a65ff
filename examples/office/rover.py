"""A differential-drive robot in MuJoCo, behind the interface that a real one would have."""

from pathlib import Path

import mujoco
import numpy as np

DT = 0.02
RADIUS = 0.18
TOP_SPEED, TOP_TURN_RATE = 0.5, 3.0
WHEEL_RADIUS, HALF_TRACK = 0.05, 0.13


class Rover:
    """Its commands arrive a tick late, and its localisation is off by up to 5 mm."""

    def __init__(self, pose, seed=0):
        self.model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("rover.xml")))
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:2] = pose[:2]
        self.data.qpos[3:7] = np.cos(pose[2] / 2), 0, 0, np.sin(pose[2] / 2)
        self.rng = np.random.default_rng(seed)

    @property
    def time(self):
        return self.data.time

    @property
    def pose(self):
        """The truth, which only a simulator can tell."""
        x, y, _, w, i, j, k = self.data.qpos[:7]
        return np.array([x, y, np.arctan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))])

    def measure(self):
        return self.pose + np.append(self.rng.uniform(-0.0035, 0.0035, 2), 0)

    def drive(self, speed, turn_rate):
        """Sends a command, and waits for the next tick."""
        mujoco.mj_step(self.model, self.data, round(DT / self.model.opt.timestep))
        self.data.ctrl = (speed + np.array([-1, 1]) * HALF_TRACK * turn_rate) / WHEEL_RADIUS
