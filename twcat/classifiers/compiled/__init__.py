"""Hold the classifiers' inner loops, which numba compiles.

Each file names the plain Python or scikit-learn code that it is tested against. Start with
`products.py`, the simplest. `lanes.py` provides the SIMD operations that several others use.
"""
