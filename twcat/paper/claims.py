"""A verdict on each of the paper's claims, from our McNemar tests."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product

from twcat.base.table import Block, Table, simple_table
from twcat.evaluation.rankings import Standings, format_ranking, parse_ranking
from twcat.paper.published import CORPUS_TITLES, RANKINGS, published_tables
from twcat.paper.tables import all_differences, mean_distance
from twcat.results.runs import Run

VERDICTS = ("confirmed", "not significant", "reversed")
PAIR = "ranking"
# For each headline claim: its task, its scheme, and the schemes that it is said to beat.
HEADLINES = {
    "tf.icf is best": ("multiclass", "tf.icf", ("tf", "idf", "tf.idf")),
    "icf-based beats tf.rf": ("binary", "icf-based", ("tf.rf",)),
    "icf-based beats the rest": (
        "binary",
        "icf-based",
        ("prob-based", "tf.logOR", "tf.chi2", "tf.gr", "tf.ig", "tf.icf", "tf.idf"),
    ),
}


@dataclass(frozen=True)
class Claim:
    kind: str
    """A headline, or PAIR for two schemes that a ranking separates."""
    corpus: str
    task: str
    classifier: str
    scheme: str
    rivals: tuple[str, ...]

    def verdict(self, standings: Standings) -> str:
        """Confirmed if the scheme beats every rival; reversed if any rival beats it."""
        if any(standings.beats(rival, self.scheme) for rival in self.rivals):
            return "reversed"
        return (
            "confirmed"
            if all(standings.beats(self.scheme, r) for r in self.rivals)
            else "not significant"
        )


def judge(runs: Iterable[Run]) -> dict[Claim, str]:
    """The verdicts on those claims for which the runs have the tests."""
    verdicts = {}
    for run in runs:
        standings = run.standings()
        for claim in _claims():
            tests = standings.get((claim.task, claim.classifier))
            if (
                claim.corpus == run.corpus
                and tests
                and {claim.scheme, *claim.rivals} <= set(tests.schemes)
            ):
                verdicts[claim] = claim.verdict(tests)
    return verdicts


def count_verdicts(verdicts: Mapping[Claim, str], kind: str) -> list[int]:
    """In the order of VERDICTS."""
    counts = Counter(verdict for claim, verdict in verdicts.items() if claim.kind == kind)
    return [counts[verdict] for verdict in VERDICTS]


def finding(runs: Mapping[str, Run]) -> str | None:
    """What the replication shows, in a sentence."""
    verdicts = judge(runs.values())
    gaps = [gap for run in runs.values() for gap in all_differences(run).values()]
    confirmed, _, reversed_ = pairs = count_verdicts(verdicts, PAIR)
    if not sum(pairs):
        return None
    sentence = (
        f"{'In an altered run, our' if any(run.altered for run in runs.values()) else 'Our'} "
        f"{len(gaps)} values lie {mean_distance(gaps):.3f} from the paper's on average, and of "
        f"the {sum(pairs)} differences that it calls significant, {confirmed} are confirmed and "
        f"{reversed_} reversed"
    )
    best, _, beaten = cells = count_verdicts(verdicts, "tf.icf is best")
    if sum(cells):
        sentence += (
            f"; tf.icf is significantly the best multi-class scheme in {best} of {sum(cells)} "
            f"settings, and significantly beaten in {beaten}"
        )
    return sentence + "."


def summary_block(runs: Mapping[str, Run]) -> Block:
    verdicts = judge(runs.values())
    rows: list[list[str | int]] = []
    for kind in (*HEADLINES, PAIR):
        counts = count_verdicts(verdicts, kind)
        overall = "reversed" if counts[2] else "not significant" if counts[1] else "confirmed"
        if sum(counts) and kind == PAIR:
            rows.append(["The rankings of §6.1 and §6.2, pair by pair", *counts, ""])
        elif sum(counts):
            rows.append([f"{kind} ({HEADLINES[kind][0]})", *counts, overall])
    return Block("Verdicts", ["claim", *VERDICTS, "in all"], rows)


def claims_table(runs: Mapping[str, Run]) -> Table:
    verdicts = judge(runs.values())
    headlines, rankings = [], []
    for (corpus, task, classifiers), ranking in RANKINGS.items():
        standings = runs[corpus].standings() if corpus in runs else {}
        for classifier in (name for name in classifiers if (task, name) in standings):
            tests, setting = standings[task, classifier], (corpus, task, classifier)
            here = {
                c: v for c, v in verdicts.items() if (c.corpus, c.task, c.classifier) == setting
            }
            counts = "/".join(map(str, count_verdicts(here, PAIR)))
            rankings.append([*setting, ranking, format_ranking(tests.tiers()), counts])
            headlines += [
                [
                    c.kind,
                    corpus,
                    classifier,
                    verdict,
                    ", ".join(r for r in c.rivals if tests.beats(r, c.scheme)),
                ]
                for c, verdict in here.items()
                if c.kind != PAIR
            ]
    headlines.sort(key=lambda row: list(HEADLINES).index(row[0]))
    blocks = [
        summary_block(runs),
        Block(
            "Headline claims, setting by setting",
            ["claim", "corpus", "classifier", "verdict", "beaten by"],
            headlines,
        ),
        Block(
            "Rankings",
            ["corpus", "task", "classifier", "the paper", "ours", " / ".join(VERDICTS)],
            rankings,
        ),
    ]
    notes = [
        "Headline claims are counted by setting, a corpus and a classifier; one reversed setting "
        "reverses the claim. A difference counts if McNemar's test finds it in most trials.",
        *filter(None, [highest_mean_note(runs)]),
        *(
            f"{CORPUS_TITLES[corpus]}: {run.basis()[1]}"
            for corpus, run in runs.items()
            if run.altered
        ),
    ]
    return Table("The paper's claims", blocks, notes)


def pairs_table(runs: Mapping[str, Run]) -> Table:
    standings = {corpus: run.standings() for corpus, run in runs.items()}
    rows: list[list[str | int]] = []
    for claim, verdict in judge(runs.values()).items():
        tests, rival = standings[claim.corpus][claim.task, claim.classifier], claim.rivals[0]
        if claim.kind == PAIR:
            trials = [
                tests.wins(claim.scheme, rival),
                tests.wins(rival, claim.scheme),
                tests.n_trials,
            ]
            rows.append(
                [claim.corpus, claim.task, claim.classifier, claim.scheme, rival, verdict, *trials]
            )
    columns = [
        "corpus",
        "task",
        "classifier",
        "better",
        "worse",
        "verdict",
        "trials_for",
        "trials_against",
        "trials",
    ]
    return simple_table("The paper's rankings, pair by pair", columns, rows)


def highest_mean_note(runs: Mapping[str, Run]) -> str | None:
    """The literal claim of §6.1, which is about the means and not about significance."""
    leads = []
    for table in published_tables().values():
        if table.task == "multiclass" and table.corpus in runs:
            means = runs[table.corpus].means(table.task, table.measure)
            leads += [
                all(mean >= other for (_, same), other in means.items() if same == classifier)
                for (scheme, classifier), mean in means.items()
                if scheme == "tf.icf"
            ]
    if not leads:
        return None
    return (
        f"tf.icf has the highest mean in {sum(leads)} of the {len(leads)} columns of Tables 5–9; "
        "in the paper, in all."
    )


def _claims() -> Iterator[Claim]:
    for (corpus, task, classifiers), ranking in RANKINGS.items():
        for classifier in classifiers:
            for kind, (headline_task, scheme, rivals) in HEADLINES.items():
                if headline_task == task:
                    yield Claim(kind, corpus, task, classifier, scheme, rivals)
            for higher, lower in combinations(parse_ranking(ranking), 2):
                for scheme, rival in product(higher, lower):
                    yield Claim(PAIR, corpus, task, classifier, scheme, (rival,))
