"""The models of models.json, whose values come from an independent program."""

import json
from pathlib import Path

import symavail as sa

MODELS = {
    x["name"]: x for x in json.loads(Path(__file__).with_name("models.json").read_text())["models"]
}


def distribution(law):
    family = getattr(sa, law["type"].capitalize())
    return family(**{key: x for key, x in law.items() if key != "type"})


def timed_chain(name, law=None):
    """Build a model, with another distribution for its timers if one is given."""
    model, timers = MODELS[name], []
    resets = [(x["from"], x["to"]) for x in model["transitions"] if x.get("reset")]
    for x in model["timers"]:
        timers.append(sa.Timer(x["name"], law or distribution(x["law"]), x["fires"], resets))
        if "limit" in x:
            timers.append(
                sa.Timer("limit", sa.Deterministic(x["limit"]["at"]), x["limit"]["fires"])
            )
    transitions = [(x["from"], x["to"], x["rate"]) for x in model["transitions"]]
    return sa.TimedChain(transitions, timers, model["up"], model["initial"], states=model["states"])
