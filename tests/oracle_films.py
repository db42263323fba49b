"""docs/format.md's stream of a film, object by object, and Kirchhoff's laws on every pair."""

import hashlib
import math
import struct
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
from scipy import stats

import oracle


def _foot(point, centre, arm):
    """The place on a segment that is nearest to a point."""
    return float(np.clip((point - centre) @ arm / (arm @ arm), -1, 1)) if arm.any() else 0.0


def nearest_points(c, u, d, v):
    """Of the segments c + s u and d + t v. They lie inside both, or else at an end of one."""
    if (u @ u) * (v @ v) - (u @ v) ** 2 <= 1e-14 * (u @ u) * (v @ v):  # the middle of the overlap
        t = _foot(c + (_foot(d - v, c, u) + _foot(d + v, c, u)) / 2 * u, d, v)
        return _foot(d + t * v, c, u), t
    inner = np.linalg.lstsq(np.column_stack([u, -v]), d - c)[0]
    if np.abs(inner).max() < 1:
        return tuple(inner)
    ends = [(s, _foot(c + s * u, d, v)) for s in (-1, 1)]
    ends += [(_foot(d + t * v, c, u), t) for t in (-1, 1)]
    return min(ends, key=lambda x: np.linalg.norm(c + x[0] * u - d - x[1] * v))


class Capsules:
    """In a box whose lower corner is the origin."""

    def __init__(self, centres, arms, radii, box, **rules):
        self.centres, self.arms, self.radii, self.box = centres, arms, radii, np.array(box, float)
        usual = {"periodic": False, "tunnelling": 0, "cutoff": 0, "wire": 0, "contact": 1}
        vars(self).update(usual | rules)

    def value(self, a, b):
        return 1

    def _junction(self, a, b):
        c, u, d, v = self.centres[a], self.arms[a], self.centres[b], self.arms[b]
        step = np.round((c - d) / self.box) * self.periodic
        d, reach = d + step * self.box, self.radii[a] + self.radii[b] + self.cutoff + 1e-12
        if np.linalg.norm(c - d) > np.linalg.norm(u) + np.linalg.norm(v) + reach:
            return None
        s, t = nearest_points(c, u, d, v)
        first, second = c + s * u, d + t * v
        is_covered = not 0 < first[0] + second[0] < 2 * self.box[0]
        if (distance := np.linalg.norm(first - second)) > reach:
            return None
        if is_covered and len(c) == 2 and not self.periodic:
            return None
        gap = max(0, distance - self.radii[a] - self.radii[b])
        return s, t, math.exp(-2 * gap / self.tunnelling) if self.tunnelling else 1, step

    def bonds(self):
        """A site is a bar, an object, or with wire a place along one. Each bond has its step."""
        bonds, places, straight = [], {}, 0 * self.box

        def site(n, along):
            along = round(along, 13) if self.wire and self.arms[n].any() else 0
            places.setdefault(n, set()).add(along)
            return n, along

        for a, b in combinations(range(len(self.centres)), 2):
            if junction := self._junction(a, b):
                s, t, g, step = junction
                bonds.append((site(a, s), site(b, t), g * self.value(a, b), step))
        bars = () if self.periodic else (("A", 0), ("B", self.box[0]))
        for n, (bar, x) in product(range(len(self.centres)), bars):
            distance, arm = x - self.centres[n][0], self.arms[n][0]
            if abs(distance) < abs(arm) + self.radii[n]:
                own = site(n, np.clip(distance / arm, -1, 1) if arm else 0)
                bonds.append((bar, own, 1 / self.contact if self.contact else math.inf, straight))
        for n, own in places.items():
            for s, t in pairwise(sorted(own)):
                resistance = self.wire * (t - s) * np.linalg.norm(self.arms[n])
                bonds.append(((n, s), (n, t), 1 / resistance, straight))
        return bonds

    def _matrices(self):
        """The drops along the bonds from the potentials, their values, and their steps."""
        bonds = self.bonds()
        held = {site: bar for bar, site, g, _ in bonds if g == math.inf}
        bonds = [(held.get(a, a), held.get(b, b), *rest) for a, b, *rest in bonds]
        bonds = [each for each in bonds if each[0] != each[1]]
        graph = nx.Graph([each[:2] for each in bonds])
        graph.add_nodes_from("AB")
        if self.periodic:  # one site of each cluster is at 0
            free = [x for own in nx.connected_components(graph) for x in list(own)[1:]]
        else:
            free = list(nx.node_connected_component(graph, "A") - {"A"})
        drops, column = np.zeros((len(bonds), len(free) + 1)), {x: k for k, x in enumerate(free)}
        for row, (a, b, *_) in zip(drops, bonds, strict=True):
            row[column.get(a, -1)] += 1
            row[column.get(b, -1)] -= 1
        steps = np.array([each[3] for each in bonds]).reshape(-1, len(self.box))
        return drops[:, :-1], np.array([each[2] for each in bonds]), steps, free

    def conductance(self):
        drops, g, _, free = self._matrices()
        if "B" not in free:
            return 0.0
        return 1 / np.linalg.inv(drops.T * g @ drops)[free.index("B"), free.index("B")]

    def conductivity(self):
        """The tensor of a periodic sample, from the least power under a uniform field."""
        drops, g, steps, _ = self._matrices()
        pushed = steps * self.box
        left = pushed - drops @ np.linalg.solve(drops.T * g @ drops, drops.T * g @ pushed)
        return left.T * g @ left / self.box.prod()


class Film(Capsules):
    def __init__(self, stream, index, count=None):
        """`count` is that of the objects, for a film that is filled to its onset."""
        self.model = model = stream.model
        self.rng, self.index, side = stream.rng, index, round(stream.size * 2**36) / 2**36
        cutoff = 10 * model.tunnelling if model.cutoff is None else model.cutoff
        further = {"diameter": model.diameter, "tunnelling": model.tunnelling, "cutoff": cutoff}
        words = [
            f"gpu-perc 1 {stream.rng} {stream.seed} {model.shape}",
            "onset" if count else f"{model.density:.9g}",
            *(f"{x:.9g}" for x in (model.spread, model.alignment, stream.size)),
            *(f"{name}={x:.9g}" for name, x in further.items() if x),
            *["periodic"] * model.periodic,
        ]
        self.key = struct.unpack("<4I", hashlib.sha256(" ".join(words).encode()).digest()[:16])
        dimension, cells = 2 + (model.shape in ("spheres", "rods")), 1 if count else math.ceil(side)
        mean = 0 if count else model.density * (side / cells) ** dimension
        limits = np.round(stats.poisson.cdf(np.arange(2000), mean) * 2**31)
        centres = []
        for number, cell in enumerate(product(range(cells), repeat=dimension)):
            for _ in range(count or (limits <= self.words(number, 0)[0] // 2).sum()):
                place = np.add(cell, self.uniforms(len(centres), 1)[:dimension]) * (side / cells)
                centres.append(np.round(place * 2**36) / 2**36)
        arms = [self._arm(n, dimension) for n in range(len(centres))]
        radii = [model.diameter / 2 if model.shape in ("sticks", "rods") else 0.5] * len(centres)
        rules = {x: getattr(model, x) for x in ("periodic", "tunnelling", "wire", "contact")}
        super().__init__(centres, arms, radii, [side] * dimension, cutoff=cutoff, **rules)

    def words(self, first, second):
        counter = first, second, self.index >> 32, self.index % 2**32
        return oracle.random_words(self.rng, self.key, counter)

    def uniforms(self, first, second):
        return [(word + 0.5) / 2**32 for word in self.words(first, second)]

    def _arm(self, number, dimension):
        model = self.model
        widest = math.pi / 2 * (1 - abs(model.alignment))
        if model.shape == "sticks":
            angle = (2 * self.uniforms(number, 1)[2] - 1) * widest
            direction = [math.cos(angle), math.sin(angle)][:: -1 if model.alignment < 0 else 1]
        elif model.shape == "rods":
            u, v, *_ = self.uniforms(number, 3)
            edge = round(math.sin(widest) if model.alignment < 0 else math.cos(widest), 12)
            cosine = edge * u if model.alignment < 0 else edge + (1 - edge) * u
            turn = math.sqrt(1 - cosine**2) * np.exp(2j * math.pi * v)
            direction = [cosine, turn.real, turn.imag]
        else:
            return np.zeros(dimension)
        u, v, *_ = self.uniforms(number, 2)
        width = math.sqrt(math.log(1 + model.spread**2))
        normal = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
        return np.array(direction) / 2 * math.exp(width * normal - width**2 / 2)

    def value(self, a, b):
        return oracle.law(self.model.law, *self.uniforms(a, b + 2**31)[:2])
