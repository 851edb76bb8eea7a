from click.testing import CliRunner

from stream_calc.cli import main
from tests.driver import write_events
from tests.engine.two_shares import TUESDAY, history


def test_control_characters_in_an_id_are_spelled_out(tmp_path):
    id = "A\x1b]0;title\x07"
    path = write_events(tmp_path / "events.jsonl", [item | {"id": item["id"].replace("A", id)} for item in history()])
    for command in (["explain", "gwa-us"], ["why", "gwa-us", id]):
        result = CliRunner().invoke(main, [*command, "--date", TUESDAY, "--events", str(path)])
        assert result.exit_code == 0, result.output
        assert r"A\x1b]0;title\x07" in result.output
        assert "\x1b" not in result.output
