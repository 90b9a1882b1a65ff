"""Shields a policy in a Gymnasium environment, so that every episode satisfies a spec."""

import gymnasium
import numpy as np

import stlcbf

SPEC = "F[0,20] charger & G[0,20] (!pit & abs(x) <= 6 & abs(y) <= 6)"
REGIONS = {"charger": "norm(x - 4, y - 4) <= 1", "pit": "norm(x - 2, y - 2) <= 1"}
DT = 0.1


class Shield(gymnasium.Wrapper):
    """Changes each action as little as it must. `state_of` reads the state off an observation."""

    def __init__(self, env, controller, state_of=np.asarray):
        super().__init__(env)
        self.controller, self.state_of = controller, state_of

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        self.x = self.state_of(observation)
        self.memory = self.controller.init(self.x)
        return observation, info | {"status": self.memory.status}

    def step(self, action):
        u, self.memory = self.controller.step(self.memory, self.x, nominal=action)
        observation, reward, terminated, truncated, info = self.env.step(u)
        self.x = self.state_of(observation)
        is_over = self.memory.done or self.memory.status != stlcbf.Status.OK
        info |= {"status": self.memory.status, "action": u}
        return observation, reward, terminated, truncated or is_over, info


class Puck(gymnasium.Env):
    """Stands in for your own environment. It rewards the very thing that the spec forbids."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = gymnasium.spaces.Box(-1, 1, (2,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.position = self.np_random.uniform(-0.2, 0.2, 2)
        return self.position, {}

    def step(self, action):
        self.position = self.position + DT * np.clip(action, -1, 1)
        return self.position, -np.linalg.norm(self.position - 2), False, False, {}


controller = stlcbf.compile(SPEC, REGIONS, state=["x", "y"], x0=[0, 0], u_max=1.0, dt=DT)
env, verdicts = Shield(Puck(), controller), []
for seed in range(3):
    observation, info = env.reset(seed=seed)
    path, is_over = [observation], False
    while not is_over:
        greedy = np.clip(2 - observation, -1, 1)  # stands in for your policy
        observation, _, _, is_over, info = env.step(greedy)
        path.append(observation)
    xs, ys = np.transpose(path)
    verdicts.append(stlcbf.satisfied(SPEC, {"x": xs, "y": ys}, DT, define=REGIONS))
    print(f"episode {seed}: satisfied {verdicts[-1]}, status {info['status']}")
