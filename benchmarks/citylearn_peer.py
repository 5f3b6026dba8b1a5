"""CityLearn's 17 homes under random actions. `learning.py` runs this with the Python that has CityLearn."""

import json
import sys
import time

import numpy as np
from citylearn.citylearn import CityLearnEnv

if __name__ == "__main__":
    env, steps = CityLearnEnv("citylearn_challenge_2022_phase_all"), int(sys.argv[1])
    actions, times = np.random.default_rng(0).uniform(-1, 1, (steps, len(env.buildings), 1)).tolist(), []
    for _ in range(int(sys.argv[2])):
        began = time.process_time()
        env.reset()
        for action in actions:
            env.step(action)
        times.append(time.process_time() - began)
    print(json.dumps({"seconds": min(times)}))
