import fuzzing


def test_a_damaged_file_gives_a_network_or_a_clear_error(tmp_path):
    assert list(fuzzing.run(tmp_path, seed=0, count=600)) == []


def test_the_fuzzer_notices_an_error_that_is_not_ours(tmp_path, monkeypatch):
    monkeypatch.setattr("slpm._files.read.detect_format", int)
    assert len(list(fuzzing.run(tmp_path, seed=0, count=3))) == 3


def test_a_damaged_log_gives_rising_periods_or_a_clear_error(tmp_path):
    assert list(fuzzing.run_in_slices(tmp_path, seed=0, count=400)) == []
