"""The order in which a user asks for the subtasks."""

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._mission.goals import Goal, Mission
from stlcbf._syntax.nodes import Formula
from stlcbf._syntax.walk import nodes


def ranks_of(order: tuple[int | str, ...], mission: Mission) -> dict[Goal, int]:
    chosen, subtasks = [_subtask_index(entry, mission) for entry in order], mission.subtasks
    if len(set(chosen)) < len(chosen):
        raise SpecError(f"order names a subtask twice: {list(order)}.")
    return {goal: rank for rank, index in enumerate(chosen) for goal in subtasks[index].goals}


def _subtask_index(entry: int | str, mission: Mission) -> int:
    subtasks = mission.subtasks
    names = [
        {
            subtask.text,
            *(n.label for n in nodes(subtask.formula) if isinstance(n, Formula) and n.label),
        }
        for subtask in subtasks
    ]
    matches = [index for index, known in enumerate(names) if entry == index or entry in known]
    if len(matches) == 1:
        return matches[0]
    listed = "".join(f"\n  {index}: {subtask.text}" for index, subtask in enumerate(subtasks))
    hint = did_you_mean(str(entry), set().union(*names)) if not matches else ""
    problem = "names more than one subtask" if matches else "is not a subtask"
    raise SpecError(f"{entry!r} in order {problem}.{hint} The subtasks, counted from 0:{listed}")
