"""A refusal names its cause, and claims a proof only if it has one."""

import pytest

import stlcbf


def refused(plane, spec, **changes):
    with pytest.raises(stlcbf.Infeasible) as error:
        plane(spec, **changes)
    return error.value


@pytest.mark.parametrize(
    ("spec", "culprits", "speed_helps"),
    [
        ("F[0,2] A & F[0,30] B", ["F[0,2] A"], True),
        ("F[0,4] A & F[0,30] C & F[0,5] B", ["F[0,4] A", "F[0,5] B"], True),
        ("F[0,30] C & G[5,8] A & G[7,10] B", ["G[5,8] A", "G[7,10] B"], False),
        ("G[0,9] F[0,4] home & F[0,9] C", ["G[0,9] F[0,4] home", "F[0,9] C"], True),
        ("F[0,9] (x >= 3 & x <= 2) & F[0,9] A", ["F[0,9] (x >= 3 & x <= 2)"], False),
        ("G[0,5] !home & F[0,9] A", ["G[0,5] !home"], False),
        ("G[0,5] x > 0", ["G[0,5] x > 0"], False),
        ("G[0,9] !(2 <= x <= 2.01) & F[0,9] A", ["G[0,9] !(2 <= x <= 2.01)", "F[0,9] A"], False),
        ("G[0,9] (home | A) & F[0,9] A", ["G[0,9] (home | A)", "F[0,9] A"], False),
        ("G[0,9] !C & F[0,9] (x-4)^2 + (y-4)^2 <= 0.5", None, False),
        ("false", ["false"], False),
    ],
)
def test_a_proof_names_a_smallest_conflict_in_the_users_words(plane, spec, culprits, speed_helps):
    error = refused(plane, spec)
    assert error.proven
    assert list(error.subtasks) == (culprits or spec.split(" & "))
    assert all(text in str(error) for text in error.subtasks)
    assert (error.u_max is not None) == speed_helps
    if speed_helps:
        plane(spec, u_max=error.u_max)
        refused(plane, spec, u_max=error.u_max / 1.05)


@pytest.mark.parametrize(
    ("spec", "changes"),
    [
        ("F[0,3] A", {}),  # feasible only at exactly full speed
        ("F[0,9] x == 3", {}),
        ("G (x <= 1 & F[0,3] x >= -9) & F[5,5] x >= 2", {}),  # the G stops 3 short of the end
        ("F[0,9] A", {"margin": 1.5}),
        ("F[0,9] A", {"disturbance": 0.9}),
        ("F[0,9] A", {"disturbance": 2}),
        ("F[0,4] A & F[0,20] B", {"order": [1, 0]}),
        ("F[0,3.5] A & G !wall", {}),  # infeasible, but only for the way round
    ],
)
def test_no_proof_is_claimed_where_there_is_none(plane, spec, changes):
    error = refused(plane, spec, **changes)
    assert not error.proven
    assert "a path may exist" in str(error)


def test_a_conflict_is_found_among_many_subtasks(plane):
    others = " & ".join(f"F[20,90] (x - {i})^2 + (y - {i % 4})^2 <= 0.2" for i in range(10))
    error = refused(plane, f"F[0,4] A & {others} & F[0,5] B")
    assert error.proven and error.subtasks == ("F[0,4] A", "F[0,5] B")


@pytest.mark.parametrize(
    ("spec", "note"),
    [("F A & G[0,1] !B", "stops with the mission, at 1"), ("!A U[0,9] A", "must overlap")],
)
def test_a_refusal_explains_a_reading_that_may_surprise(plane, spec, note):
    assert note in str(refused(plane, spec))


@pytest.mark.parametrize(
    ("spec", "dt"), [("F[0,2.5] x >= 2.2", 0.5), ("F[0,1] x >= 0.3 & G[1,2] x <= 0", 0.5)]
)
def test_a_path_between_the_samples_is_not_denied(plane, spec, dt):
    error = refused(plane, spec, dt=1)
    assert not error.proven and "samples are too far apart" in str(error)
    assert f"dt = {dt}" in str(error) and plane(spec, dt=dt).simulate().satisfied


def test_a_proof_does_not_count_on_the_mission_being_rounded_up(plane):
    assert not refused(
        plane, "G F[0,2.5] x >= 0.1 & G F[0,2.5] x <= -2.1", dt=1, horizon=2.5
    ).proven


def test_a_search_that_gives_up_says_why(plane):
    assert "way round the obstacles takes too long" in str(refused(plane, "F[0,3.5] A & G !wall"))
