"""A careless joystick, filtered in a plain Python loop. Halfway, someone shoves the robot."""

import numpy as np

import stlcbf

SPEC = "F[0,20] parcel & G[28,30] dock & G !pond"
REGIONS = {
    "parcel": "(x - 8)^2 + (y - 6)^2 <= 1",
    "dock": "0 <= x <= 2 & 5 <= y <= 7",
    "pond": "(x - 4)^2 + (y - 3)^2 <= 1.5^2",
}
DT = 0.1


def joystick(x):
    """Stands in for a person, or a learned policy. This one heads straight for the pond."""
    return 0.5 * (np.array([4.0, 3.0]) - x)


x = np.array([0.0, 0.0])
controller = stlcbf.compile(
    SPEC, REGIONS, state=["x", "y"], x0=x, u_max=1.0, dt=DT, disturbance=0.05
)
state = controller.init(x)
path, replans = [x], 0

for step in range(controller.steps):
    u, after = controller.step(state, x, nominal=joystick(x))
    if after.status != stlcbf.Status.OK:
        # Pushed harder than `disturbance` allows. Plan the rest from here, keeping what has been
        # achieved. If it is too late for that, replan raises stlcbf.Infeasible.
        print(f"t = {step * DT:.1f}: {after.status}, so replanning from {x.round(2)}")
        controller, replans = controller.replan(state, x), replans + 1
        u, after = controller.step(controller.init(x), x, nominal=joystick(x))
    state = after

    x = x + DT * u  # on a real robot: send u, wait for DT, and measure x
    if step == 60:
        x = x + np.array([0.5, -2.5])  # the shove
    path.append(x)

xs, ys = np.transpose(path)
satisfied = stlcbf.satisfied(SPEC, {"x": xs, "y": ys}, dt=DT, define=REGIONS)
print(f"satisfied: {satisfied}, after {replans} replan(s)")
