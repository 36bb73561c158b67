import pytest
import yaml

import daexp
from daexp.config.study_file import read_yaml
from daexp.config.yaml_file import to_yaml

STUDY = "# Étude à Zürich\nmodel: {name: lorenz96, size: 8}\nmethod: etkf\nrun:\n  cycles: 5\n"


def read(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    return read_yaml(tmp_path / "s.yaml")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "s.yaml").write_bytes(STUDY.replace("\n", end).encode(encoding))
    assert read_yaml(tmp_path / "s.yaml") == yaml.safe_load(STUDY)


def test_values_mean_what_people_mean(tmp_path):
    text = "a: 1e3\nb: 010\nc: 1:30\nNO: NO\nd: 2020-01-02\ne: '1'\nf: yes\ng: -.inf\n2020: ~\n"
    assert read(tmp_path, text) == {
        "a": 1000.0, "b": 10, "c": "1:30", "NO": "NO", "d": "2020-01-02", "e": "1", "f": True,
        "g": float("-inf"), "2020": None,
    }  # fmt: skip


def test_aliases_and_merges(tmp_path):
    text = "a: &x {p: 1, q: [2]}\nb: {<<: *x, p: 3}\nc: *x\n"
    assert read(tmp_path, text) == yaml.safe_load(text)


def test_what_daexp_writes_reads_back(tmp_path):
    tree = {"a": ["1e3", "yes", "null", "TRUE", "", "é: #", 1e-30, 1e30, -2, None, True], "b": {}}
    assert read(tmp_path, to_yaml(tree)) == tree


BOMB = "a0: &a0 [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"a{i}: &a{i} [{','.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30)
)
CHAIN = "a0: &a0 []\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 5000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: 1\nrun:\n\tcycles: 3\n", "line 3: .* not tabs"),
        ("seed: 1\nmodel: {size: 8\nrun: 3\n", "line 3: .*starts at line 2"),
        ("seed: 1\nrun:\n    cycles: 3\n  burn_in: 1\n", "line 4"),
        ("seed: 1\nseed: 2\n", "line 2: seed is given twice"),
        ("seed: 1\n---\nseed: 2\n", "line 2: a second document"),
        ("seed: !!python/object/apply:os.getcwd []\n", "line 1: the tag"),
        ("a: &a [*a]\n", "contains itself"),
        ("a: " + "[" * 40 + "]" * 40, "nested over 32"),
        ("a: " + "[" * 100_000, "nest"),
        (BOMB, "aliases expand"),
        (CHAIN, "nested over 32"),
        ("- 1\n", "must hold keys"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused_with_their_line(tmp_path, text, words):
    with pytest.raises(daexp.InputError, match=rf"s\.yaml.*{words}"):
        read(tmp_path, text)


def test_a_study_runs_from_any_folder_with_overrides_and_sweeps(cli, tmp_path):
    (tmp_path / "far away").mkdir()
    (tmp_path / "far away/flow.csv").write_text("t,level\n0,1\n1,2\n2,4\n")
    (tmp_path / "far away/config.yaml").write_text(
        "model: local_level\nmethod: kf\nobs: {name: file, path: flow.csv, std: 1}\n"
    )
    cli("far away/config.yaml", "-m", "obs.std=1,3", "hydra.sweep.dir=sweep")
    cli("far away/config.yaml", "obs.std=3", "hydra.run.dir=run")
    finals = [daexp.load(path).metrics["final"] for path in ("sweep/0", "sweep/1", "run")]
    assert finals[0] != finals[1] == finals[2]
