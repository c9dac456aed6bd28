"""Seeded fault trees in Open-PSA, so that a method is not judged only on those it was tuned on."""

from pathlib import Path
from random import Random
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement


class _Tree:
    def __init__(self, seed: int) -> None:
        self.random, self._root = Random(seed), Element("opsa-mef")
        self._tree = SubElement(self._root, "define-fault-tree", name="tree")
        self._data = SubElement(self._root, "model-data")

    def events(self, least: int, most: int) -> list[str]:
        names = [f"e{len(self._data) + k}" for k in range(self.random.randint(least, most))]
        for name in names:
            event = SubElement(self._data, "define-basic-event", name=name)
            SubElement(event, "float", value=f"{10 ** self.random.uniform(-4, -2):.3g}")
        return names

    def gate(self, needed: int, inputs: list[str]) -> str:
        inputs = list(dict.fromkeys(inputs))
        if len(inputs) == 1:
            return inputs[0]
        tag = "or" if needed == 1 else "and" if needed >= len(inputs) else "atleast"
        gate = SubElement(self._tree, "define-gate", name=f"g{len(self._tree)}")
        formula = SubElement(gate, tag, {"min": str(needed)} if tag == "atleast" else {})
        for name in self.random.sample(inputs, len(inputs)):
            SubElement(formula, "gate" if name[0] == "g" else "basic-event", name=name)
        return gate.attrib["name"]

    def text(self, top: str) -> str:
        """Write the gates under one."""
        used = {top}
        for gate in reversed(list(self._tree)):
            if gate.get("name") in used:
                used.update(source.attrib["name"] for source in gate[0])
            else:
                self._tree.remove(gate)
        self._data[:] = [event for event in self._data if event.get("name") in used]
        return ElementTree.tostring(self._root, "unicode")


def plant(seed: int, systems: int, units: int = 1) -> str:
    """Make a plant: systems of redundant trains, which need the like trains of support systems.

    The top is any of some accident sequences. Several `units` each share a supply with the next.
    """
    tree = _Tree(seed)
    random, sequences, supplies = tree.random, [], tree.events(1, 1)
    for _ in range(units):
        supplies = supplies[-1:] + tree.events(1, 1)
        supports: list[list[str]] = []
        failures = []
        for system in range(systems):
            common, count = tree.events(0, 2), random.choice((2, 2, 3, 4))
            needs = random.sample(supports, min(len(supports), random.randint(1, 3)))
            trains = []
            for k in range(count):
                feeds = [x[k % len(x)] for x in needs] or [tree.gate(2, supplies)]
                if random.random() < 0.3 and needs:
                    tie = tree.gate(1, [needs[0][(k + 1) % len(needs[0])], *tree.events(1, 2)])
                    feeds[0] = tree.gate(2, [feeds[0], tie])
                trains.append(tree.gate(1, [*tree.events(2, 5), *common, *feeds]))
            if system < systems // 3:
                supports.append(trains)
            else:
                failures.append(tree.gate(random.randint(2, count), trains))
        for _ in range(systems):
            lost = random.sample(failures, min(len(failures), random.randint(2, 3)))
            sequences.append(tree.gate(9, [*tree.events(0, 1), *lost]))
    return tree.text(tree.gate(1, sequences))


def tangle(seed: int, gates: int) -> str:
    """Make gates of random kinds, which now and then use an earlier gate or event again."""
    tree = _Tree(seed)
    random, unused, used = tree.random, list[str](), tree.events(3, 3)
    for _ in range(gates):
        inputs = [unused.pop() for _ in range(min(len(unused), random.choice((0, 0, 1, 2, 2))))]
        inputs += tree.events(2 - len(inputs), 3 - len(inputs))
        inputs += random.sample(used[-60:], random.choice((0, 0, 1)))
        used += inputs
        unused.append(tree.gate(random.choice((1, 1, 1, 2, 9)), inputs))
    return tree.text(tree.gate(1, unused))


def shuffled(path: Path, seed: int) -> str:
    """Write a tree with its definitions, and the inputs of each gate, in another order."""
    random, root = Random(seed), ElementTree.parse(path).getroot()
    for element in list(root.iter()):
        if element.tag in ("define-fault-tree", "model-data", "and", "or", "atleast", "xor"):
            parts = [x for x in element if x.tag not in ("label", "attributes")]
            element[:] = random.sample(parts, len(parts))
    return ElementTree.tostring(root, "unicode")
