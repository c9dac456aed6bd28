"""Random Galileo trees, and their answers from every order of failures, with no reduction."""

import random
from fractions import Fraction
from functools import cache
from math import inf


def random_tree(seed):
    """Return {event: attributes}, {gate: (kind, inputs)} from the bottom up, and the top."""
    draw = random.Random(seed)
    events, gates = {}, {}

    def event():
        name = f"e{len(events)}"
        events[name] = {"lambda": draw.choice([1, 1, 1, 2]), "dorm": draw.choice(["0", "0.5", "1"])}
        if draw.random() < 0.12:
            events[name] = {"prob": "0.25"}
        elif draw.random() < 0.1:
            events[name]["phases"] = 2
        return name

    def gate(kind, inputs):
        gates[name := f"g{len(gates)}"] = kind, list(dict.fromkeys(inputs))
        return name

    def spare_module():
        kind = draw.choice(["and", "or", "wsp", "pand"])
        return event() if draw.random() < 0.8 else gate(kind, [event(), event()])

    pool = []
    if draw.random() < 0.6:
        shared = spare_module()
        pool += [gate("wsp", [spare_module(), shared]) for _ in range(draw.randint(1, 2))]
        pool += [shared] * (draw.random() < 0.15)
    while len(events) < draw.randint(4, 6):
        pool.append(event())
    unused = list(pool)
    while len(unused) > 1:
        draw.shuffle(unused)
        inputs = [unused.pop(), unused.pop()] + [draw.choice(pool)] * (draw.random() < 0.4)
        kind = draw.choice(["and", "and", "or", "or", "vot2", "pand", "por", "pand<", "por<"])
        pool.append(gate(kind, inputs))
        unused.append(pool[-1])
    for _ in range(draw.randint(0, 2)):
        kind = draw.choice(["fdep", "fdep", "fdep", "pdep=0.5", "seq", "mutex"])
        members = draw.sample([*events], draw.randint(1, 3))
        first = draw.choice([event() if draw.random() < 0.5 else members[0], draw.choice(pool)])
        if set(members) != {first}:
            gate(kind, [first, *members] if "dep" in kind else [first, *members][:3])
    return events, gates, unused[0]


def galileo_text(events, gates, top):
    lines = [f"toplevel {top}", *(f"{x} {kind} {' '.join(y)}" for x, (kind, y) in gates.items())]
    lines += [f"{x} " + " ".join(f"{k}={v}" for k, v in y.items()) for x, y in events.items()]
    return ";\n".join(lines) + ";\n"


class Oracle:
    """A state is a frozenset of facts, such as ("failed", name) or ("uses", gate, input)."""

    def __init__(self, events, gates, top):
        self.events, self.gates, self.top = events, gates, top
        self.spares = [x for x, (kind, _) in gates.items() if kind == "wsp"]
        waiting = {y for x in self.spares for child in gates[x][1] for y in self.below(child)}
        facts = {("uses", x, gates[x][1][0]) for x in self.spares}
        for name in [top, *({*events, *self.spares} - waiting)]:
            self.activate(facts, name)
        self.start = frozenset(facts)
        self.steps = cache(self.find_steps)

    def below(self, name):
        return {name}.union(*map(self.below, self.gates.get(name, (0, ()))[1]))

    def activate(self, facts, name):
        facts.add(("active", name))
        for child in self.gates.get(name, (0, ()))[1]:
            if name not in self.spares or ("uses", name, child) in facts:
                self.activate(facts, child)

    def fail(self, state, event):
        facts = {*state, ("failed", event)}
        for name, (kind, inputs) in self.gates.items():
            down = [("failed", x) in facts for x in inputs]
            at_once = sum(down) - sum(("failed", x) in state for x in inputs) > 1
            in_order = down == sorted(down, reverse=True)
            if kind == "seq" and event in inputs[1:]:
                in_order &= ("failed", inputs[inputs.index(event) - 1]) in state
            if (kind == "seq" and not in_order) or (kind == "mutex" and sum(down) > 1):
                return None
            if {("failed", name), ("safe", name)} & facts:
                continue
            fails = {"and": all(down), "or": any(down), "vot2": sum(down) > 1}.get(kind, False)
            if kind.startswith(("pand", "por")):
                is_early = not in_order if "pand" in kind else any(down) and not down[0]
                if is_early or (at_once and "<" in kind):
                    facts.add(("safe", name))
                    continue
                fails = all(down) if "pand" in kind else down[0]
            if kind == "wsp":
                [used] = [x for x in inputs if ("uses", name, x) in facts]
                if ("failed", used) in facts:
                    facts.remove(("uses", name, used))
                    taken = {x[-1] for x in facts if x[0] in ("uses", "failed")}
                    fails = (free := next((x for x in inputs if x not in taken), None)) is None
                    if not fails:
                        facts.add(("uses", name, free))
                        if ("active", name) in facts:
                            self.activate(facts, free)
            if fails:
                facts.add(("failed", name))
        return frozenset(facts)

    def find_steps(self, state):
        """Return whether time passes, and the options: each a list of (weight, state)."""
        options, due = [], {x[1] for x in state if x[0] == "due"}
        draws = [(x, Fraction(y["prob"]), [x]) for x, y in self.events.items() if "prob" in y]
        for name, (kind, (trigger, *others)) in self.gates.items():
            if "dep" in kind and ("failed", trigger) in state:
                due.update(others * (kind == "fdep"))
                draws += [(name, Fraction(1, 2), others)] * (kind != "fdep")
        for name, chance, hit in draws:
            if ("drawn", name) not in state:
                missed = state | {("drawn", name)}
                options.append([(chance, missed | {("due", x) for x in hit}), (1 - chance, missed)])
        for event in due:
            if ("failed", event) not in state and (after := self.fail(state, event)):
                options.append([(1, after)])
        if options:
            return False, options
        moves = []
        for name, given in self.events.items():
            if "lambda" in given and ("failed", name) not in state:
                rate = given["lambda"] * (
                    1 if ("active", name) in state else Fraction(given["dorm"])
                )
                is_last = "phases" not in given or ("worn", name) in state
                after = self.fail(state, name) if is_last else state | {("worn", name)}
                moves += [(Fraction(rate), after)] if after and rate else []
        return True, [moves]

    def value(self, best, is_time, killing=0):
        """Return the mean time to the top, or its chance before an event of the rate `killing`."""

        @cache
        def of(state):
            if ("failed", self.top) in state:
                return 0 if is_time else 1
            is_timed, options = self.steps(state)
            sums = [sum(weight * of(after) for weight, after in x) for x in options]
            if not is_timed:
                return best(sums)
            leaving = sum(weight for weight, _ in options[0]) + killing
            return (sums[0] + is_time) / leaving if options[0] else inf if is_time else 0

        return of(self.start)


def mirrored(events, gates, top, seed):
    """Put two copies of a tree under one gate. They share the events that no spare gate is over."""
    oracle, draw = Oracle(events, gates, top), random.Random(seed)
    spared = {x for gate in oracle.spares for x in oracle.below(gate)}
    shared = {x for x in events if x not in spared and draw.random() < 0.7}

    def other(name):
        return name if name in shared else f"{name}'"

    events = events | {other(x): y for x, y in events.items()}
    gates = gates | {other(x): (kind, list(map(other, y))) for x, (kind, y) in gates.items()}
    return events, gates | {"both": (draw.choice(["and", "or"]), [top, other(top)])}, "both"
