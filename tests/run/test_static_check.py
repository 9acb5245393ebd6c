import pytest

from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.run.static_check import check_scenario

JOBS = [
    ("cmg-slew-z", "virtual-cmg", []),
    ("demo", "virtual", []),
    ("demo", "virtual", ["control.runs_on=host"]),
]


@pytest.mark.parametrize(("name", "bench", "changes"), JOBS)
@pytest.mark.parametrize("place", ["{folder}/mine/law.py", "mine.law"])
def test_checking_a_scenario_runs_none_of_its_law(tmp_path, monkeypatch, name, bench, changes, place):
    (tmp_path / "mine").mkdir()
    witness = f"open({str(tmp_path / 'ran')!r}, 'w').close()\n"
    (tmp_path / "mine" / "__init__.py").write_text(witness)
    (tmp_path / "mine" / "law.py").write_text(f"{witness}class Law: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    scenario = load_scenario(name, [f"control.law={place.format(folder=tmp_path)}:Law", *changes])
    check_scenario(scenario, None)
    check_scenario(scenario, load_bench(bench))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "law", "cause"),
    [
        ("class Law: ...", "{}/lw.py:Law", "there is no file"),
        ("class Law: ...", "{}/law.py:Lawe", "has no class Lawe; .* Law"),
        ("\nclass Law(:", "{}/law.py:Law", "line 2"),
        ("", "no_such_package.law:Law", "there is no module"),
    ],
)
def test_a_law_that_is_not_there_is_refused(tmp_path, text, law, cause):
    (tmp_path / "law.py").write_text(text)
    with pytest.raises(InputError, match=cause):
        check_scenario(load_scenario("cmg-slew-z", [f"control.law={law.format(tmp_path)}"]), None)
