"""A differential-drive robot patrols two stations between shelves, then parks at its charger."""

import stlcbf

shelves = {
    f"shelf{number}": f"{left} <= x <= {left + 1} & 2 <= y <= 6"
    for number, left in enumerate([2.5, 5.5, 8.5], start=1)
}

controller = stlcbf.compile(
    """
    G[0,50] F[0,30] packing &    # never more than 30 s between visits
    G[0,50] F[0,30] bay &
    G[90,95] charger &
    G (hall & !shelf1 & !shelf2 & !shelf3)
    """,
    define={
        "hall": "0 <= x <= 12 & 0 <= y <= 8",
        "packing": "(x - 1.2)^2 + (y - 6.8)^2 <= 0.8^2",
        "bay": "6.6 <= x <= 8.4 & 3 <= y <= 4.5",
        "charger": "10 <= x <= 11.8 & 0.2 <= y <= 1.6",
        **shelves,
    },
    dynamics="unicycle",
    state=["x", "y", "heading"],
    x0=[1.0, 1.0, 0.0],
    u_max=[1.5, 3.0],  # m/s and rad/s
    margin=0.25,  # the robot's radius: its centre keeps this far from every boundary
    dt=0.1,
)
print(controller.plan)

run = controller.simulate()
print(run)
run.plot().savefig("warehouse.png", dpi=150)
