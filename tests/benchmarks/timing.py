"""Time rival pieces of work fairly."""

import time
import timeit


def fastest(jobs, rounds=15):
    """Each job's least processor time in milliseconds. They take turns, so none gets a quiet spell
    to itself."""
    timers = {name: timeit.Timer(job, timer=time.process_time) for name, job in jobs.items()}
    # Enough calls for about 20 ms a turn, judged after one call to warm up.
    calls = {name: 1 + int(0.02 / (t.repeat(2, 1)[1] + 1e-4)) for name, t in timers.items()}
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, timer in timers.items():
            best[name] = min(best[name], 1000 * timer.timeit(calls[name]) / calls[name])
    return best
