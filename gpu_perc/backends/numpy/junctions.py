"""Which capsules touch, by SciPy's search among short pieces of their segments."""

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.networks.capsules import Capsules, Junctions, clamped

_PARALLEL = 1e-22  # the square of an angle
_PAIRS_AT_ONCE = 2**16


def junctions_of(capsules: Capsules) -> Junctions:
    """The first object of each pair has the lower number."""
    near = _near_pairs(capsules)
    parts = np.array_split(near, 1 + near.shape[1] // _PAIRS_AT_ONCE, axis=1)
    found = zip(*(_among(capsules, part) for part in parts), strict=True)
    return Junctions(*(np.concatenate(each, axis=-1) for each in found))


def _near_pairs(capsules: Capsules) -> Ints:
    """A piece is about as long as the mesh of the segments is wide."""
    from scipy.spatial import KDTree

    lengths, box, count = capsules.lengths, capsules.box, len(capsules)
    reach = 2 * capsules.radii.max(initial=0) + capsules.cutoff + 2 * capsules.slack
    mesh = (box.prod() / (lengths.sum() + capsules.slack)) ** (1 / (len(box) - 1))
    pieces = (
        np.ceil(lengths / max(reach, mesh, lengths.sum() / (16 * count + 1))).clip(1).astype(int)
    )
    owners = np.repeat(np.arange(count), pieces)
    along = (2 * (np.arange(len(owners)) - (np.cumsum(pieces) - pieces)[owners]) + 1) / pieces[
        owners
    ]
    points = capsules.centres[owners] + (along - 1)[:, None] * capsules.arms[owners]
    tree = KDTree(points % box % box, boxsize=box) if capsules.periodic else KDTree(points)
    longest = (lengths / pieces).max(initial=0)
    first, second = owners[tree.query_pairs(reach + longest, output_type="ndarray").T]
    codes = np.sort((first * count + second)[first != second])
    return np.array(np.divmod(codes[np.diff(codes, prepend=-1) > 0], max(1, count)))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))


def _among(capsules: Capsules, pairs: Ints) -> Junctions:
    """Parallel segments meet in the middle of their overlap."""
    centres = capsules.centres[pairs]
    vectors = centres[1] - centres[0] + capsules.steps(pairs) * capsules.box, *capsules.arms[pairs]
    d, u, v = (np.pad(each, ((0, 0), (0, 3 - each.shape[1]))) for each in vectors)
    normal, uu, uv, vv, ud = np.cross(u, v), _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, d)
    area, middle = _dot(normal, normal), (clamped(ud - uv, uu) + clamped(ud + uv, uu)) / 2
    s = np.where(area > _PARALLEL * uu * vv, clamped(_dot(np.cross(d, v), normal), area), middle)
    t = clamped(s * uv - _dot(v, d), vv)
    s = clamped(ud + t * uv, uu)
    rest = d + v * t[:, None] - u * s[:, None]
    gaps = np.sqrt(_dot(rest, rest)) - capsules.radii[pairs].sum(axis=0)
    kept = gaps <= capsules.cutoff + capsules.slack
    if len(capsules.box) == 2 and not capsules.periodic:  # the bars cover what lies beyond them
        x = centres[0, :, 0] + s * u[:, 0] + rest[:, 0] / 2
        kept &= (x > 0) & (x < capsules.box[0])
    return Junctions(pairs[:, kept], np.array([s, t])[:, kept], gaps[kept])
