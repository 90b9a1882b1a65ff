"""What the controller accepts, and where it points when it does not."""

import pytest

import stlcbf
from stlcbf import Status


@pytest.mark.parametrize("policy", ["efficient", "lazy"])
@pytest.mark.parametrize(
    "spec",
    [
        "home",
        "true",
        "G[0,3] true",
        "home & F[0,5] A",
        "A | F[0,5] B",
        "home -> F[0,5] B",
        "F[1,2] F[2,3] A",
        "G[1,2] G[3,4] A",
        "G[4.04,5.06] A",
        "G[4,4] A & G[4.1,4.1] A",
        "F[0,5] (G[0,2] A | G[0,1] B)",
        "F[0,5] (A & F[0,6] (B & F[0,5] G[0,1] C))",
        "F[0,5] (A & G[0,9] !C & F[5,9] B)",
        "F[0,5] (A & G[0,12] F[0,6] C) & F[0,20] home",
        "(F[0,5] A & F[0,12] B) | (G[9,10] C & G[0,2] home)",
        "G[0,20] (F[0,9] A & F[0,9] C & !rock)",
        "G[0,9] (F[0,9] A | F[0,9] B)",
        "G[0,9] F[1,2] F[3,4] A",
        "G[0,9] F[5,5] A",
        "G[5,15] F[0,0.3] A & F[0,20] C",
        "!rock U[0,9] (A & F[0,9] B)",
        "(!A U[0,9] B) & (!C U[0,16] A) & F[0,22] C",
        "!(!A U[2,9] !home)",
        "A R[1,9] !B & F[0,20] B",
        "!B W[0,9] A & F[0,20] B",
        "!G[0,5] !A",
        "!F[0,9] rock & F[0,9] A",
        "F[0,9] G A & F[0,9] C | F[0,9] G A",
        "F A & F G[0,2] C & G[0,15] !rock",
        "(!rock U A) & F[12,13] C",
        "G F[0,9] A & F[20,22] B",
        "G[0,5] x >= 0 & F[0,5] y >= 3",
        "F[0,5] x > 0",
        "(x <= 2 U[0,2] F[0,5] x >= 1.5) & F[0,4] x >= 3",
        "G[0,4] x <= 9 & (x <= 2 U F x >= 1.5)",
        "G G[0,0.05] F[0,3] x >= 1.5",
        "G (G[0,0.05] F[0,3] x >= 1.5 & y <= 1)",
        "F (A | G[0,4] x <= -50) & G[0,7.5] !B",
        "!B U (A | G[0,4] x <= -50) & G[0,7.5] !B",
        "F (F[0,1] A | G[0,4] x <= -50) & G[0,6.5] !B",
    ],
)
def test_the_fragment_compiles_and_holds_against_a_contrary_nominal(plane, meets, spec, policy):
    controller = plane(spec, policy=policy)
    run = controller.simulate(nominal=lambda x, t: [-1.0, -0.2])
    assert run.status is Status.OK and run.satisfied
    assert meets(controller.formula, "xy", run.x, 0.1)


@pytest.mark.parametrize(
    ("spec", "culprit", "message"),
    [
        ("F[0,9] once[0,2] A", "once[0,2] A", "past"),
        ("G[0,9] F A", "F A", "window with an end"),
        ("F A", "F A", "how long the mission lasts"),
        ("F[0.01,0.02] A", "[0.01,0.02]", "holds no sample"),
        ("F[5,2] A", "[5,2]", "5"),
        ("F[0,1e12] A", "[0,1e12]", "limit"),
        ("F[0,9] hom", "hom", "Did you mean 'home'"),
        ("G[0,9000] F[0,1] A", "G[0,9000]", "limit is 2,000"),
    ],
)
def test_an_error_points_at_the_smallest_culprit(plane, spec, culprit, message):
    with pytest.raises(stlcbf.SpecError, match=message) as error:
        plane(spec)
    assert error.value.column == spec.index(culprit) + 1


def test_a_conjunction_of_a_thousand_predicates_compiles(plane):
    faces = " & ".join(f"x + {i / 1000} * y <= {9 + i}" for i in range(1000))
    assert plane(f"G[0,9] ({faces}) & F[0,9] A").plan.effort == pytest.approx(1, rel=1e-2)


def test_a_product_of_forty_disjunctions_is_not_multiplied_out(plane):
    clauses = " & ".join(f"(x <= {i + 2} | y >= {i / 100 + 1})" for i in range(40))
    assert plane(f"G[0,9] ({clauses}) & F[0,9] C").plan.legs[-1].region == "C"
