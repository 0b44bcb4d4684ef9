"""Give a verdict on each of the paper's claims, from twcat's own McNemar tests."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product

from twcat.base.table import Block, Table, simple_table
from twcat.evaluation.mcnemar import Standings, format_ranking, parse_ranking
from twcat.paper.published import CORPUS_TITLES, RANKINGS, load_published_tables
from twcat.paper.tables import compute_all_differences, compute_mean_distance
from twcat.results.runs import Run

VERDICTS = ("confirmed", "not significant", "reversed")
RANKED_PAIR = "ranking"
"""This kind of claim says that one scheme is above another in one of the paper's rankings."""
# Each headline claim has a task, a scheme, and the schemes that this scheme is said to beat.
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
    """The paper's claim that `scheme` beats all `rivals` on one corpus, task and classifier."""

    kind: str
    """This is a key of `HEADLINES`, or `RANKED_PAIR`."""
    corpus: str
    task: str
    classifier: str
    scheme: str
    rivals: tuple[str, ...]

    def judge(self, standings: Standings) -> str:
        """Return "reversed", "confirmed" or "not significant", going by McNemar's tests.

        `standings` says which weighting schemes beat which in those tests. The claim, that one
        scheme beats some rivals, is reversed if any rival beats it, and confirmed if it beats them
        all.
        """
        if any(standings.beats(rival, self.scheme) for rival in self.rivals):
            return "reversed"
        if all(standings.beats(self.scheme, rival) for rival in self.rivals):
            return "confirmed"
        return "not significant"


def judge_claims(runs: Iterable[Run]) -> dict[Claim, str]:
    """Return "confirmed", "not significant" or "reversed" for each claim of the replicated paper.

    A claim says that one weighting scheme beats others on some corpus. It is left out unless the
    stored results in `runs` have the McNemar tests to judge it.
    """
    verdicts = {}
    for run in runs:
        standings = run.load_standings()
        for claim in _list_claims():
            tests = standings.get((claim.task, claim.classifier))
            if (
                claim.corpus == run.corpus
                and tests
                and {claim.scheme, *claim.rivals} <= set(tests.schemes)
            ):
                verdicts[claim] = claim.judge(tests)
    return verdicts


def count_verdicts(verdicts: Mapping[Claim, str], kind: str) -> list[int]:
    """Return how many claims of one kind are [confirmed, not significant, reversed].

    `kind` is a main claim such as "tf.icf is best", or "ranking" for the claims that one scheme
    ranks above another.
    """
    counts = Counter(verdict for claim, verdict in verdicts.items() if claim.kind == kind)
    return [counts[verdict] for verdict in VERDICTS]


def summarize_replication(runs: Mapping[str, Run]) -> str | None:
    """Return one sentence on how well the runs (by corpus) replicate the paper.

    Return None if the runs test none of the paper's rankings.
    """
    verdicts = judge_claims(runs.values())
    differences = [
        difference for run in runs.values() for difference in compute_all_differences(run).values()
    ]
    n_confirmed, n_not_significant, n_reversed = count_verdicts(verdicts, RANKED_PAIR)
    n_pairs = n_confirmed + n_not_significant + n_reversed
    if not n_pairs:
        return None
    opening = "In an altered run, our" if any(run.altered for run in runs.values()) else "Our"
    distance = compute_mean_distance(differences)
    sentence = (
        f"{opening} {len(differences)} values lie {distance:.3f} from the paper's on average, and "
        f"of the {n_pairs} differences that it calls significant, {n_confirmed} are confirmed and "
        f"{n_reversed} reversed"
    )
    n_best, n_undecided, n_beaten = count_verdicts(verdicts, "tf.icf is best")
    n_settings = n_best + n_undecided + n_beaten
    if n_settings:
        sentence += (
            f"; tf.icf is significantly the best multi-class scheme in {n_best} of {n_settings} "
            f"settings, and significantly beaten in {n_beaten}"
        )
    return sentence + "."


def make_verdicts_block(runs: Mapping[str, Run]) -> Block:
    """Return a sub-table that counts how often the runs confirm or reverse the paper's claims.

    `runs` holds our results by corpus. Each main claim has a row, and one more row covers all pairs
    of schemes in the paper's rankings.
    """
    verdicts = judge_claims(runs.values())
    rows: list[list[str | int]] = []
    for kind in (*HEADLINES, RANKED_PAIR):
        counts = count_verdicts(verdicts, kind)
        if not sum(counts):
            continue
        if kind == RANKED_PAIR:
            rows.append(["The rankings of §6.1 and §6.2, pair by pair", *counts, ""])
        else:
            task, _, _ = HEADLINES[kind]
            rows.append([f"{kind} ({task})", *counts, _combine_verdicts(counts)])
    return Block("Verdicts", ["claim", *VERDICTS, "in all"], rows)


def _combine_verdicts(counts: list[int]) -> str:
    """Return the overall verdict on a claim, which is the least favourable one that occurs.

    `counts` says how often the claim was [confirmed, not significant, reversed].
    """
    _, n_not_significant, n_reversed = counts
    if n_reversed:
        return "reversed"
    return "not significant" if n_not_significant else "confirmed"


def make_claims_table(runs: Mapping[str, Run]) -> Table:
    """Return the table of `twcat claims`, which tests the paper's claims on our runs (by corpus).

    Its grids show the counts of verdicts, each main claim per corpus and classifier, and the
    paper's rankings of the schemes next to ours.
    """
    verdicts = judge_claims(runs.values())
    headline_rows: list[list[str]] = []
    ranking_rows = []
    for (corpus, task, classifiers), published_ranking in RANKINGS.items():
        standings = runs[corpus].load_standings() if corpus in runs else {}
        for classifier in classifiers:
            if (task, classifier) not in standings:
                continue
            tests = standings[task, classifier]
            setting = (corpus, task, classifier)
            setting_verdicts = {
                claim: verdict
                for claim, verdict in verdicts.items()
                if (claim.corpus, claim.task, claim.classifier) == setting
            }
            counts = "/".join(map(str, count_verdicts(setting_verdicts, RANKED_PAIR)))
            our_ranking = format_ranking(tests.tiers())
            ranking_rows.append([*setting, published_ranking, our_ranking, counts])
            headline_rows += _make_headline_rows(setting_verdicts, tests)
    headline_rows.sort(key=lambda row: list(HEADLINES).index(row[0]))
    headline_columns = ["claim", "corpus", "classifier", "verdict", "beaten by"]
    ranking_columns = ["corpus", "task", "classifier", "the paper", "ours", " / ".join(VERDICTS)]
    blocks = [
        make_verdicts_block(runs),
        Block("Headline claims, setting by setting", headline_columns, headline_rows),
        Block("Rankings", ranking_columns, ranking_rows),
    ]
    notes = [
        "A setting is one corpus with one classifier. Each headline claim is tested in every "
        "setting, and counts as reversed overall if any setting reverses it. A difference counts "
        "if McNemar's test finds it in most trials."
    ]
    if note := describe_highest_means(runs):
        notes.append(note)
    notes += [
        f"{CORPUS_TITLES[corpus]}: {run.make_notes()[-1]}"
        for corpus, run in runs.items()
        if run.altered
    ]
    return Table("The paper's claims", blocks, notes)


def _make_headline_rows(verdicts: Mapping[Claim, str], tests: Standings) -> Iterator[list[str]]:
    """Yield a table row for each of the paper's main claims, such as "tf.icf is best".

    A row is [claim, corpus, classifier, verdict, the schemes that beat the claimed winner], going
    by the McNemar results in `tests`. Claims about a single ranked pair are skipped.
    """
    for claim, verdict in verdicts.items():
        if claim.kind != RANKED_PAIR:
            winners = ", ".join(rival for rival in claim.rivals if tests.beats(rival, claim.scheme))
            yield [claim.kind, claim.corpus, claim.classifier, verdict, winners]


def make_pairs_table(runs: Mapping[str, Run]) -> Table:
    """Return a table that says whether our runs confirm each "A beats B" in the paper's rankings.

    `runs` holds our results by corpus. A row has the verdict, and the numbers of train/test splits
    in which McNemar's test is for and against the claim.
    """
    standings = {corpus: run.load_standings() for corpus, run in runs.items()}
    rows: list[list[str | int]] = []
    for claim, verdict in judge_claims(runs.values()).items():
        if claim.kind != RANKED_PAIR:
            continue
        tests = standings[claim.corpus][claim.task, claim.classifier]
        (rival,) = claim.rivals
        setting = [claim.corpus, claim.task, claim.classifier]
        trials = [tests.wins(claim.scheme, rival), tests.wins(rival, claim.scheme), tests.n_trials]
        rows.append([*setting, claim.scheme, rival, verdict, *trials])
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


def describe_highest_means(runs: Mapping[str, Run]) -> str | None:
    """Return a sentence on how often tf.icf has the highest multi-class score in our runs.

    That is the literal claim of the paper's §6.1, which is about means rather than significance.
    `runs` is keyed by corpus. Return None if the runs have no such scores for tf.icf.
    """
    is_highest = []
    for table in load_published_tables().values():
        if table.task != "multiclass" or table.corpus not in runs:
            continue
        means = runs[table.corpus].compute_means(table.task, table.measure)
        for (scheme, classifier), mean in means.items():
            if scheme == "tf.icf":
                column = [value for (_, name), value in means.items() if name == classifier]
                is_highest.append(mean >= max(column))
    if not is_highest:
        return None
    return (
        f"tf.icf has the highest mean in {sum(is_highest)} of the {len(is_highest)} columns of "
        "Tables 5–9. In the paper, it has the highest mean in every column."
    )


def _list_claims() -> Iterator[Claim]:
    """Yield each claim of the replicated paper that one weighting scheme beats others.

    These are its main claims, such as "tf.icf is best", and every ordered pair in its rankings.
    Each is about one corpus and classifier, in multi-class or binary classification.
    """
    for (corpus, task, classifiers), ranking in RANKINGS.items():
        for classifier in classifiers:
            for kind, (headline_task, scheme, rivals) in HEADLINES.items():
                if headline_task == task:
                    yield Claim(kind, corpus, task, classifier, scheme, rivals)
            for higher_tier, lower_tier in combinations(parse_ranking(ranking), 2):
                for scheme, rival in product(higher_tier, lower_tier):
                    yield Claim(RANKED_PAIR, corpus, task, classifier, scheme, (rival,))
