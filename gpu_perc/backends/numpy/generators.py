"""Philox4x32-10 and Threefry4x32-20 (Salmon, Moraes, Dror and Shaw, 2011), on arrays."""

from collections.abc import Sequence

import numpy as np

from gpu_perc.arrays import Words

_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
_WORD = 0xFFFFFFFF


def _multiply(x: Words, factor: int) -> tuple[Words, Words]:
    product = x.astype(np.uint64)
    product *= np.uint64(factor)
    low = product.astype(np.uint32)
    product >>= np.uint64(32)
    return product.astype(np.uint32), low


def philox(counter: Sequence[Words], key: Sequence[int]) -> list[Words]:
    x0, x1, x2, x3 = counter
    for turn in range(10):
        high0, low0 = _multiply(x0, 0xD2511F53)
        high1, low1 = _multiply(x2, 0xCD9E8D57)
        x0 = high1 ^ x1 ^ np.uint32((key[0] + turn * 0x9E3779B9) & _WORD)
        x2 = high0 ^ x3 ^ np.uint32((key[1] + turn * 0xBB67AE85) & _WORD)
        x1, x3 = low1, low0
    return [x0, x1, x2, x3]


def threefry(counter: Sequence[Words], key: Sequence[int]) -> list[Words]:
    keys = [*key, 0x1BD11BDA ^ key[0] ^ key[1] ^ key[2] ^ key[3]]
    x = [word + np.uint32(k) for word, k in zip(np.broadcast_arrays(*counter), key, strict=True)]
    for turn in range(20):
        partners = (3, 1) if turn % 2 else (1, 3)
        for a, b, bits in zip((0, 2), partners, _ROTATIONS[turn % 8], strict=True):
            x[a] += x[b]
            x[b] = (x[b] << np.uint32(bits) | x[b] >> np.uint32(32 - bits)) ^ x[a]
        if turn % 4 == 3:
            injection = turn // 4 + 1
            for k in range(4):
                x[k] += np.uint32(keys[(injection + k) % 5])
            x[3] += np.uint32(injection)
    return x


BY_NAME = {"philox": philox, "threefry": threefry}
