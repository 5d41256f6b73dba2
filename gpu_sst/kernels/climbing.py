"""The inner loop of ridge tracking: from cell to cell, always to the largest within reach."""

from numpy import ndarray

from .compiling import kernel


@kernel
def climb(
    values: ndarray, frame: int, k: int, direction: int, reaches: ndarray, path: ndarray
) -> int:
    """Fill rows of ``path`` with frame and bin, until only zeros are in reach. Returns how many.

    A jump over ``n + 1`` frames of ``values[frame, bin]`` may go ``reaches[n]`` bins aside.
    """
    frames, bins = values.shape
    for count in range(len(path)):
        largest = 0.0
        for ahead in range(len(reaches)):
            m = frame + direction * (ahead + 1)
            if not 0 <= m < frames:
                break
            for j in range(max(k - reaches[ahead], 0), min(k + reaches[ahead] + 1, bins)):
                if values[m, j] > largest:
                    largest, path[count, 0], path[count, 1] = values[m, j], m, j
        if largest == 0:
            return count
        frame, k = path[count, 0], path[count, 1]
    return len(path)
