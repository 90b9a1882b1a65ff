"""A drone inspects three points round a tower in gusty wind, then lands."""

import stlcbf


def near(x, y, z):
    return f"(x - {x})^2 + (y - {y})^2 + (z - {z})^2 <= 1.5^2"


controller = stlcbf.compile(
    """
    F[0,45] G[0,2] antenna &    # hover there for 2 s
    F[0,45] G[0,2] joint &
    F[0,45] G[0,2] cable &
    G[58,60] pad &
    G (!tower & z >= 0)
    """,
    define={
        "antenna": near(10, 10, 15),
        "joint": near(14.5, 11, 8),
        "cable": near(7, 14.5, 5),
        "pad": "0 <= x <= 3 & 0 <= y <= 3 & 0 <= z <= 2",
        "tower": "(x - 10)^2 + (y - 10)^2 <= 2^2 & z <= 12",
    },
    dynamics="double_integrator",
    state=["x", "y", "z", "vx", "vy", "vz"],
    x0=[1.5, 1.5, 1.0, 0.0, 0.0, 0.0],
    u_max=6.0,  # m/s^2
    v_max=3.0,  # m/s
    disturbance=0.3,  # the wind may carry the drone at up to this speed, in any direction
    dt=0.05,
)
print(controller.plan)

# The promise holds in any such wind. Each seed draws other gusts.
runs = [controller.simulate(seed=seed) for seed in range(5)]
for run in runs:
    print(run)
runs[0].plot().savefig("drone.png", dpi=150)
