import json

from click.testing import CliRunner

from stream_calc.cli import main

MINE = """indices = ["mine"]
[index.mine]
family = "composite"
name = "[bold]Mine\\u001b[0m"
currency = "GBP"
components = { lifecycle-2030 = 1 }
"""


def indices(tmp_path, *arguments, settings=MINE):
    (tmp_path / "mine.toml").write_text(settings)
    return CliRunner().invoke(main, ["indices", "--config", str(tmp_path / "mine.toml"), *arguments])


def test_json_lists_own_and_shipped_indices_with_versions_and_real_time(tmp_path):
    listed = {row["index"]: row for row in map(json.loads, indices(tmp_path, "--json").output.splitlines())}
    assert [index for index, row in listed.items() if row["selected"]] == ["mine"]
    assert (listed["mine"]["currencies"], listed["mine"]["components"]) == (["GBP"], ["lifecycle-2030"])
    assert (sorted(listed["gwa-us"]["variants"]), listed["gwa-us"]["realtime_seconds"]) == (["price", "total"], 15)


def test_table_has_one_line_for_each_match_and_keeps_a_name_as_text(tmp_path):
    lines = indices(tmp_path, "mine", "lifecycle-203[03]").output.splitlines()
    assert [line.split()[0] for line in lines] == ["id", "mine", "lifecycle-2030", "lifecycle-2033"]
    assert " ".join(lines[1].split()) == "mine yes composite total GBP no [bold]Mine [0m"


def test_a_pattern_without_a_match_or_a_wrong_definition_fails_with_a_suggestion(tmp_path):
    unmatched, wrong = indices(tmp_path, "mien"), indices(tmp_path, settings=MINE.replace("= 1 ", "= 100 "))
    assert (unmatched.exit_code, wrong.exit_code) == (1, 1)
    assert "did you mean `mine`?" in unmatched.output
    assert "mine.toml: index.mine.components" in wrong.output


def test_a_typo_in_a_table_that_only_other_commands_use_is_found(tmp_path):
    for table, typo, meant in [("kafka", "brokr", "broker"), ("worker", "clok", "clock"), ("file.x", "typ", "type")]:
        result = indices(tmp_path, settings=f'[{table}]\n{typo} = "x"')
        assert (result.exit_code, f"did you mean `{meant}`?" in result.output) == (1, True)
