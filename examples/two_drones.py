"""Two drones share three deliveries and meet, while a crane's load swings and a truck drives by."""

import stlcbf


def near(x, y, radius):
    return f"(x - {x})^2 + (y - {y})^2 <= {radius}^2"


controller = stlcbf.compile(
    """
    F[0,14] (a.north | b.north) &    # whichever suits
    F[0,14] (a.east | b.east) &
    F[0,14] (a.south | b.south) &
    F[18,20] (a.pad & b.pad) &
    G (!a.load & !a.truck & !b.load & !b.truck)
    """,
    define={
        "north": near(5, 8, 0.6),
        "east": near(10, 4, 0.6),
        "south": near(6, 0, 0.6),
        "pad": "0 <= x <= 2 & 3 <= y <= 5",
        "load": "(x - 4)^2 + (y - 6 - 1.5 * sin(t / 2))^2 <= 0.8^2",
        "lane": {"t": [0, 8, 12, 20], "value": [9, 3, 3, 9]},
        "truck": "abs(x - lane) <= 1.2 & 1 <= y <= 2.2",
    },
    robots={
        "a": {"x0": [1, 5, 0, 0]},
        "b": {"x0": [1, 3, 0, 0], "u_max": 1.0},  # it carries more
    },
    dynamics="double_integrator",
    state=["x", "y", "vx", "vy"],
    u_max=2.0,
    separation=0.8,
    disturbance=0.02,
    dt=0.25,
)
print(controller.plan)
run = controller.simulate(seed=0)
print(run)
run.plot().savefig("two_drones.png", dpi=100)
if __name__ == "__main__":
    run.animate().save("two_drones.gif", writer="pillow")
