from sim.benchmarks.readers.fuzz import fuzz


def test_a_damaged_file_is_read_or_refused(tmp_path):
    assert {outcome for _, outcome, _ in fuzz(tmp_path, rounds=4, seed=1)} == {"read", "refused"}
