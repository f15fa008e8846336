"""A policy as a program of its own: microgrid-ems run cigre --policy "exec:python experiments/my_program.py"

It is `KeepRunning` of my_policy.py with the standard library alone, so it is easy to put into another language.
"""

import json
import sys


def act(site: dict, obs: dict) -> dict:
    """The largest generators never stop and share the net load. Batteries take the fluctuations."""
    max_kw = [generator["max_kw"] for generator in site["generator"]]
    largest_first = sorted(range(len(max_kw)), key=lambda g: -max_kw[g])
    running = largest_first[: site["max_generators_on"]]
    on = [g in running for g in range(len(max_kw))]
    running_kw = sum(max_kw[g] for g in running)
    net_kw = obs["demand_forecast_kw"][0] - obs["wind_forecast_kw"][0] - obs["solar_forecast_kw"][0]
    weights = [0] * len(max_kw) + [1] * len(site["battery"])
    return {
        "generator_on": on,
        "generator_kw": [net_kw * is_on * kw / running_kw for is_on, kw in zip(on, max_kw, strict=True)],
        "participation_up": weights,
        "participation_down": weights,
    }


if __name__ == "__main__":
    for line in sys.stdin:
        message = json.loads(line)
        if "site" in message:  # An episode begins.
            site = message["site"]
            answer = {}
        else:
            answer = act(site, message["observation"])
        print(json.dumps(answer), flush=True)
