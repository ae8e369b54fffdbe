from sklearn_lpadmm._core.result import Result, Snapshot, as_history, combined


def history(length):
    return as_history([Snapshot(k, 1.0, 1.0, 0.0, 0.0, 2, 3) for k in range(length)])


def test_a_long_history_is_thinned_and_keeps_its_ends():
    assert history(5)["iteration"].tolist() == [0, 1, 2, 3, 4]
    iterations = history(1000)["iteration"]
    assert (len(set(iterations)), iterations[0], iterations[-1]) == (64, 0, 999)


def test_subproblems_sum_their_objectives_and_report_the_worst():
    good = Result("optimal", 1.0, 1e-9, 1e-7, 0.0, 50, history(2))
    bad = Result("max_time", 2.0, 0.1, 0.0, 0.2, 10, history(3))
    both = combined([good, bad])
    assert (both.status, both.objective, both.n_iter) == ("max_time", 3.0, 50)
    assert (both.gap, both.primal_residual, both.dual_residual) == (0.1, 1e-7, 0.2)
    assert both.history is bad.history
