"""Generated tables in which it is known what each column says about the label."""

import numpy as np
import pandas as pd

from support import write_texts

QUICK = ("--effort", "quick", "--no-cache")


def tickets(n=360, seed=0):
    """`body` says a little, `channel` and `amount` much, `colour` nothing, `queue` everything."""
    rng = np.random.RandomState(seed)
    bodies, labels = write_texts(n, signal=0.08, length=14, seed=seed)
    codes = np.array([int(label[-1]) for label in labels])

    def noisy(share):
        return np.where(rng.rand(n) < share, codes, rng.randint(3, size=n))

    return pd.DataFrame(
        {
            "body": [f"the {body} again" for body in bodies],
            "channel": np.array(["web", "phone", "mail"])[noisy(0.7)],
            "amount": (30 * noisy(0.7) + 29 * rng.rand(n)).round(2),
            "colour": rng.choice(["red", "green", "blue", "grey"], n),
            "queue": [f"desk {code}" for code in codes],
            "label": labels,
        }
    )


def pairs(n=240, seed=0):
    """The label says which column has the word `alpha`, so that the joined text cannot tell."""
    rng = np.random.RandomState(seed)

    def filler():
        return " ".join(f"w{word}" for word in rng.randint(200, size=3))

    rows = []
    for _ in range(n // 2):
        one, other = (f"{filler()} {word} {filler()}" for word in ("alpha", "beta"))
        rows += [(one, other, "ab"), (other, one, "ba")]
    return pd.DataFrame(rows, columns=["first", "second", "label"])


def customers(first, n=60, rows_each=6):
    """Each customer has a label and words of their own, which say nothing about anyone else."""
    rng = np.random.RandomState(first)
    rows = [
        (
            f"c{customer}",
            f"hello from name{customer} of town{customer} "
            + " ".join(f"w{word}" for word in rng.randint(100, size=6)),
            label,
        )
        for customer in range(first, first + n)
        for label in [rng.choice(["stay", "leave"])] * rows_each
    ]
    return pd.DataFrame(rows, columns=["customer", "text", "label"]).sample(frac=1, random_state=0)


def drifting(n=600):
    """Each month has its own word for each label, so that earlier months teach nothing."""
    rng = np.random.RandomState(0)
    months, labels = rng.randint(1, 7, n), rng.choice(["up", "down"], n)
    codes = rng.permutation(1000)
    texts = [
        f"news of k{codes[2 * month + (label == 'up')]} and "
        + " ".join(f"w{word}" for word in rng.randint(100, size=5))
        for month, label in zip(months, labels, strict=True)
    ]
    return pd.DataFrame({"sent": [f"2024-0{m}-15" for m in months], "text": texts, "label": labels})


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path
