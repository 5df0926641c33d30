"""Anderson acceleration of a fixed-point map."""

import numpy as np

from synthcli.numerics.arrays import Array


class Anderson:
    """Mixes the last few images of the map. A mixed step that made things worse is taken back."""

    def __init__(self, like: Array, memory: int = 5) -> None:
        self._memory = memory
        self._moves, self._images = np.empty((2, memory, like.size), like.dtype)
        self._gram = np.zeros((memory, memory))
        self._products = np.zeros(memory)
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def mix(self, point: Array, image: Array) -> Array:
        move = (image - point).ravel()
        size = float(move.dot(move))
        last = self._last
        if last is not None and self._count and size > 4 * last[2]:
            self._count = 0
            self._last = None
            return last[1].reshape(image.shape)
        self._last = move, image.ravel(), size
        if last is None:
            return image
        slot = self._count % self._memory
        self._count += 1
        k = min(self._count, self._memory)
        np.subtract(move, last[0], out=self._moves[slot])
        np.subtract(image.ravel(), last[1], out=self._images[slot])
        row = self._gram[slot, :k] = self._gram[:k, slot] = self._moves[:k] @ self._moves[slot]
        self._products[:k] += row  # of each stored move with the latest, which saves a pass over them
        self._products[slot] = self._moves[slot].dot(move)
        gram = self._gram[:k, :k]
        weights = np.linalg.solve(gram + (1e-6 * (gram.trace() + size) + 1e-300) * np.eye(k), self._products[:k])
        mixed = (-weights.astype(image.dtype) @ self._images[:k]).reshape(image.shape)
        mixed += image
        return mixed
