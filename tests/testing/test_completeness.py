"""A few problems of the harsh benchmark, and that it sees what it is there to count."""

import logging
import tomllib

import stlcbf
from stlcbf.testing.problems import seeded_problem


def test_harsh_problems_withstand_every_trial(completeness):
    problems = (seeded_problem(seed, dimensions=[2], harsh=True) for seed in range(8))
    outcomes = [
        completeness.attempt(*pair)
        for pair in zip(problems, completeness.POLICIES * 4, strict=True)
    ]
    assert [each for each in outcomes if each.verdict not in ("solved", "refused")] == []
    assert sum(each.verdict == "solved" for each in outcomes) >= 4


def test_a_turn_at_the_first_sample_drops_no_event_from_the_plan():
    for seed in ((0, 836), (1, 272)):
        controller = stlcbf.compile(**seeded_problem(seed, harsh=True).arguments)
        (proposal,) = controller._design.proposals
        served = [leg for leg in controller.plan.legs if leg.action != "turn"]
        assert len(served) == len(proposal.certificate.tasks)


def test_the_trials_break_a_controller_that_expects_no_push(completeness):
    arguments = {"spec": "G[0,20] x^2 + y^2 <= 1", "state": ["x", "y"], "x0": [0.0, 0.0]}
    arguments |= {"u_max": 1.0, "dt": 0.5}
    controller = stlcbf.compile(**arguments)
    arguments["disturbance"] = 0.3
    assert completeness.trial(controller, arguments, "wandering", "no") is None
    assert "violated" in completeness.trial(controller, arguments, "wandering", "outward")


def test_refused_certificates_are_counted_and_saved(
    completeness, monkeypatch, capsys, tmp_path, refusals
):
    def refuse(**arguments):
        logging.getLogger("stlcbf.checker").info("a wall is missing")
        raise stlcbf.SpecError("no plan")

    monkeypatch.setattr(stlcbf, "compile", refuse)
    completeness.main(["2", "--harsh", "--save", str(tmp_path)])
    refusals.clear()  # they were staged
    assert "| a wall is missing | 2 |" in capsys.readouterr().out
    saved = tomllib.loads((tmp_path / "harsh-lazy-refused-0-1.toml").read_text())
    drawn = seeded_problem((0, 1), harsh=True).arguments
    assert saved == drawn | {"spec": drawn["spec"] + "\n", "policy": "lazy"}
