"""Twelve missions for the robot of `rover.py`, each judged by MuJoCo's own positions."""

from bounds import measured_bounds
from patrol import PATROL, REGIONS, controller_for, run
from rover import DT, RADIUS, Rover

import stlcbf

DOCKED, AT_DESK = [1.2, 1.2, 0.0], [7.2, 4.4, 2.0]
# The spec besides the walls, the start, and a command that someone keeps giving.
MISSIONS = [
    ("F[0,40] kitchen", DOCKED, None),
    ("F[0,70] G[0,5] desk", DOCKED, None),
    ("F[0,60] printer & G !spill", DOCKED, None),
    ("F[0,120] kitchen & F[0,120] printer & F[0,120] desk", DOCKED, None),
    ("F[0,40] (kitchen & F[0,50] desk)", DOCKED, [0.5, 0.3]),
    ("!kitchen U[0,80] dock", AT_DESK, None),
    ("G[50,60] printer & F[0,130] dock", AT_DESK, [-0.3, 1.0]),
    ("F[0,35] (kitchen | printer)", AT_DESK, [0.5, 0.0]),
    ("G[0,80] F[0,75] kitchen & G[0,80] F[0,75] dock", DOCKED, None),
    ("G !spill", DOCKED, [0.4, 0.05]),
    ("G F[0,200] printer & G F[0,200] dock & G !spill", AT_DESK, None),
    (PATROL, DOCKED, None),
]


def attempt(spec, start, nominal, bounds, seconds=450):
    """Whether the spec was satisfied, the status, and how near the body came to a wall."""
    spec = spec if "walls" in spec else f"({spec}) & G !walls"
    poses, state = run(controller_for(spec, start, bounds), Rover(start), seconds, nominal)
    signals = {"x": poses[:, 0], "y": poses[:, 1]}
    nearest = stlcbf.robustness("G !walls", signals, dt=DT, define=REGIONS) - RADIUS
    return stlcbf.satisfied(spec, signals, dt=DT, define=REGIONS), state.status, nearest


if __name__ == "__main__":
    bounds = measured_bounds()
    for spec, start, nominal in MISSIONS:
        satisfied, status, nearest = attempt(spec, start, nominal, bounds)
        print(
            f"{'satisfied' if satisfied else 'violated'}, {status}, {nearest:.3f} to spare: {spec}"
        )
