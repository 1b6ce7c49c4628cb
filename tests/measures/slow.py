"""The measures written straight from their definitions, with no thought of speed."""

import math
from collections import Counter

import numpy as np
from scipy import signal


def distances(states):
    return np.sqrt(((states[:, None] - states[None]) ** 2).sum(axis=2))


def transition_curves(baseline, response, n_steps):
    matrices = distances(baseline), distances(response)
    thresholds = np.sort(np.linspace(np.median(matrices[0]), matrices[1].max(), n_steps))
    counts = [[np.diff(matrix <= limit).sum() for limit in thresholds] for matrix in matrices]
    return thresholds, *np.array(counts)


def pcist(data, times, baseline_ms, response_ms, k, min_snr, max_var, n_steps, dim, delay):
    """Each kept component's contribution."""
    baseline, response = (
        np.flatnonzero((times >= start) & (times < end))
        for start, end in (baseline_ms, response_ms)
    )
    vectors, values, _ = np.linalg.svd(data[:, response], full_matrices=False)
    held = np.cumsum(values**2)
    n_components = np.argmax(100 * (held / held[-1]) >= max_var) + 1
    lags = delay * np.arange(dim)
    contributions = []
    for x in vectors.T[:n_components] @ data:
        if np.sqrt(np.mean(x[response] ** 2) / np.mean(x[baseline] ** 2)) > min_snr:
            before, after = x[baseline[lags[-1] :, None] - lags], x[response[:, None] - lags]
            _, in_baseline, in_response = transition_curves(before, after, n_steps)
            excess = in_response / len(after) ** 2 - k * in_baseline / len(before) ** 2
            contributions.append(max(0, len(after) * excess.max()))
    return contributions


def as_text(bits):
    return "".join(str(int(bit)) for bit in bits)


def entropy(items):
    counts = Counter(items)
    return -sum(n / counts.total() * math.log2(n / counts.total()) for n in counts.values())


def column_entropy(bits):
    return entropy(column.tobytes() for column in bits.T)


def dictionary_size(bits):
    dictionary, word = set(), ""
    for bit in as_text(bits):
        word += bit
        if word not in dictionary:
            dictionary.add(word)
            word = bit
    return len(dictionary)


def synchrony(phases, threshold):
    """For each channel, the other channels x times."""
    gaps = np.abs(np.angle(np.exp(1j * (phases[:, None] - phases[None]))))
    return [np.delete(gap < threshold, row, axis=0) for row, gap in enumerate(gaps)]


def raw_diversity(segment, threshold):
    detrended = signal.detrend(segment)
    analytic = signal.hilbert(detrended)
    active = np.abs(analytic) > np.abs(analytic).mean(axis=1, keepdims=True)
    coalitions = synchrony(np.angle(analytic), threshold)
    return {
        "lzc": dictionary_size(active.T.ravel()),
        "ace": column_entropy(active),
        "sce": np.mean([column_entropy(each) for each in coalitions]),
        "phasesync": np.mean(coalitions),
        "sumcov": np.abs(np.corrcoef(detrended))[~np.eye(len(segment), dtype=bool)].mean(),
    }


def lz_words_2d(matrix):
    words, earlier = 1, ""
    for index, column in enumerate(map(as_text, np.transpose(matrix))):
        text, start, found = earlier + column, 0 if index else 1, 0
        for end in range(start + 1, len(column) + 1):
            # A longer word cannot occur before its beginning first did.
            found = text.find(column[start:end], found, len(earlier) + end - 1)
            if found < 0:
                words, start, found = words + 1, end, 0
        earlier = text + "|"
    return words + 1


def lz76(bits):
    text, words, start = as_text(bits), 0, 0
    for end in range(1, len(text) + 1):
        if text[start:end] not in text[: end - 1]:
            words, start = words + 1, end
    return words + (start < len(text))


def permutation_entropy(channel, order, delay):
    starts = range(len(channel) - (order - 1) * delay)
    patterns = (tuple(np.argsort(channel[i::delay][:order], kind="stable")) for i in starts)
    return entropy(patterns) / math.log2(math.factorial(order))


def wsmi(data, order, delay):
    def symbols(channel):
        starts = range(len(channel) - (order - 1) * delay)
        return [tuple(np.argsort(channel[i::delay][:order], kind="stable")) for i in starts]

    def shared(x, y):
        n, in_x, in_y = len(x), Counter(x), Counter(y)
        return sum(
            count / n * math.log(count * n / (in_x[a] * in_y[b]))
            for (a, b), count in Counter(zip(x, y, strict=True)).items()
            if b not in (a, a[::-1])  # negating a signal reverses its sorted order
        )

    rows = [symbols(channel) for channel in data]
    return np.array([[shared(x, y) for y in rows] for x in rows]) / math.log(math.factorial(order))


def nearest_neighbors(library, queries, k):
    squares = np.cumsum((library[:, None, :] - queries[:, :, None]) ** 2, axis=0)
    indices = np.argsort(squares, axis=2, kind="stable")[..., :k]
    return indices, np.take_along_axis(squares, indices, axis=2)


def embeddedness_curves(data, delay, mixing, k, n_test):
    data = (data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    lags, half = delay * np.arange(len(mixing)), data.shape[1] // 2
    known = np.arange(lags[-1], half)
    asked = np.linspace(half, data.shape[1] - 1, n_test).round().astype(int)
    curves = np.empty((len(data), len(data), len(mixing)))
    for j, effect in enumerate(data):
        library, queries = (mixing @ effect[times - lags[:, None]] for times in (known, asked))
        indices, squares = nearest_neighbors(library, queries, k)
        weights = np.exp(squares[..., :1] - squares)
        for i, cause in enumerate(data):
            forecasts = np.average(cause[known[indices]], axis=2, weights=weights)
            curves[i, j] = [np.corrcoef(forecast, cause[asked])[0, 1] for forecast in forecasts]
    return curves
