import itertools

import numpy as np

import jaxmopso as mo
from jaxmopso.reproductions import torres_2015, woolard_2013, woolard_2013_report
from jaxmopso.reproductions.woolard_2013_report import PROBLEMS, RULES, SELECTORS


def made_up(labels, winner):
    def runs(label):
        values = np.arange(10.0).reshape(5, 2) + 20 * (label != winner)
        sizes = {"size": values, "early_size": np.full(5, 100)}
        return {"generation": np.array([0, 9]), "IGD": values, "GD": values, **sizes}

    return {(p, n): {label: runs(label) for label in labels} for p in PROBLEMS for n in (5, 20)}


def test_a_clear_winner_must_beat_every_other_method():
    methods = made_up(SELECTORS, "AR")["dtlz1", 5]
    assert woolard_2013_report.clear_winner(methods, "GD") == "AR"
    methods["SR"] = {"GD": methods["AR"]["GD"] + 1}
    assert woolard_2013_report.clear_winner(methods, "GD") is None


def test_verdicts_follow_the_measurements():
    table = woolard_2013_report.claims(made_up(SELECTORS, "AR"), made_up(RULES, "CDAS"), "")
    verdicts = {claim: verdict for claim, _, verdict in table.rows}
    assert verdicts["CDAS is the clearly best archive rule on DTLZ3"] == "reproduced"
    assert verdicts["AR is the clearly best selector on DTLZ3"] == "reproduced"
    assert verdicts["SR is the best selector on DTLZ4"] == "not reproduced"
    assert verdicts["CDAS-R has a lower GD than CDAS on DTLZ2"] == "not reproduced"


def test_section_6_compares_the_two_experiments():
    def verdicts(selector, rule):
        table = woolard_2013_report.claims(made_up(SELECTORS, selector), made_up(RULES, rule), "")
        return [verdict for _, _, verdict in table.rows[-2:]]

    assert verdicts("AR", "CDAS") == ["reproduced", "not reproduced"]
    assert verdicts(None, "CDAS") == ["not reproduced", "reproduced"]
    assert verdicts(None, "AR") == ["not reproduced", "not reproduced"]


def test_the_quick_distances_are_the_indicators():
    sample = woolard_2013._front_sample("dtlz2", 10, 300)
    f = np.random.default_rng(0).random((40, 10), np.float32) * np.geomspace(1, 500, 40)[:, None]
    expected = [mo.indicators.igd(f, sample), mo.indicators.gd_mean(f, sample)]
    found = woolard_2013._igd_and_gd(mo.Front(f, f), woolard_2013._lifted(sample))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_samples_lie_on_the_fronts():
    np.testing.assert_allclose(woolard_2013._front_sample("dtlz1", 5, 9).sum(axis=1), 0.5)
    np.testing.assert_allclose((woolard_2013._front_sample("dtlz3", 5, 9) ** 2).sum(axis=1), 1)


def test_the_ratio_correlates_with_what_drives_it():
    design = np.array(list(itertools.product([100, 200], [4, 6], [14, 15], [1000, 2000])), float)
    runs = np.column_stack([design, design[:, 0], np.full(16, 50)])
    found = [ours for _, _, ours in torres_2015.correlations(runs, "").rows]
    np.testing.assert_allclose(found, [1, 0, 0, 0], atol=1e-12)
    assert torres_2015.times(runs, "").rows[2][2] == 3
