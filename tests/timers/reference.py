"""The models of models.json, whose values come from an independent program."""

import json
import random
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


def random_model(seed, law, size=5, racing=None):
    """Make a chain whose timers share out some of its states. `law` draws a distribution."""
    draw = random.Random(seed)
    pairs = {(i, (i + 1) % size) for i in range(size)}
    pairs |= {(draw.randrange(size), draw.randrange(size)) for _ in range(size + 1)}
    transitions = [(i, j, f"{draw.randint(1, 9)}/10*x") for i, j in sorted(pairs)]
    states = draw.sample(range(size), size)
    timers = []
    for name, own in (("a", states[:3]), ("b", states[3:-1])):
        resets = [x for x in sorted(pairs) if set(x) <= set(own) and draw.random() < 0.2]
        for number, make in enumerate([law, *[racing] * (racing is not None and name == "a")]):
            fires = {i: dict(zip(draw.sample(states, 2), ["c", "1 - c"], strict=True)) for i in own}
            arrows = [(i, j) for i in own for j in own] if racing and name == "a" else []
            timers.append((f"{name}{number}", make(draw), fires, resets, arrows))
    fired = {(i, j) for _, _, fires, _, _ in timers for i in fires for j in fires[i]}
    made = []
    for name, chosen, fires, resets, arrows in timers:
        # Racing timers must end together, so a firing of one resets the other.
        resets = resets + [x for x in arrows if x in fired]
        made.append(sa.Timer(name, chosen, fires, resets))
    cost = {"cost": {pair: draw.randint(1, 5) for pair in sorted(pairs | fired)[::2]}}
    return sa.TimedChain(
        transitions,
        made,
        up=range(size - 2),
        states=range(size),
        transition_rewards=cost,
        defaults={"x": 1, "c": "1/4"},
    )
