"""PCI^LZ's word count and LZ76, beside their peers. Run with .venv-peers/bin/python."""

from timing import DATA, report, seconds  # isort: split

import antropy
import lzcomplexity
import numpy as np

from pciml import measures
from tests.measures import slow

matrix = np.load(DATA / "tep" / "significant_sources.npz")["matrix"].astype(bool)
ours = report("Word count, 5124 x 107", lambda: measures.lz_words_2d(matrix))
report("  the plain definition", lambda: slow.lz_words_2d(matrix), beside=ours, memory=False)
# Reordered, because plain copies would only be matched and add no states.
rng = np.random.default_rng(0)
larger = np.hstack([matrix, *(rng.permutation(matrix) for _ in range(9))])
report("  10 x the samples", lambda: measures.lz_words_2d(larger), beside=ours)

longer = rng.random(625_000) < 0.5
bits = longer[:62_500]
text = "".join(map(str, bits.astype(int)))
print(
    f"Words: pciml {measures.lz76(bits)}, AntroPy {antropy.lziv_complexity(bits)}, "
    f"lzcomplexity {lzcomplexity.factorization(text)[0]} (without an unfinished last word)"
)
ours = report("LZ76, 62,500 random bits", lambda: measures.lz76(bits))
report("  lzcomplexity", lambda: lzcomplexity.factorization(text), beside=ours, memory=False)
report("  AntroPy", lambda: antropy.lziv_complexity(bits), beside=ours, memory=False)
report("  10 x the bits", lambda: measures.lz76(longer), beside=ours)

print("The word count's work is in its runs of equal bits, and in waiting for memory:")
for n_samples in (11, 35, 107, 350, 1070):
    some = larger[:, -n_samples:]
    n_runs = np.count_nonzero(np.diff(some, axis=0)) + n_samples
    each = seconds(lambda some=some: measures.lz_words_2d(some)) / n_runs
    print(f"  {n_samples:4} samples: {n_runs:9,} runs, {1e9 * each:3.0f} ns each")
print(f"  The first matrix has {np.count_nonzero(np.diff(matrix, axis=0)) + 107:,} runs.")
