import io
import json
import os
import pty
import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest

from onwing.cli.logs import start_logging
from onwing.cli.main import main
from onwing.cli.terminal import print_csv, print_json, print_tables, progress_bar
from onwing.connectors.sinks import FileSink
from onwing.dashboard.reports.charts import chart, figure_of

ODD = "é\x1b[2J\x07\x7f\x9b\u202eb"


def is_safe(text):
    return "é" in text and text.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "arguments",
    [
        ["replay", ODD],
        ["replay", f"--{ODD}"],
        ["replay", "odd.csv", "--engines", ODD + "2"],
        ["replay", "odd.csv", "--to", f"{ODD}.csv"],
        ["examples", "--to", ODD],
        ["simulate", "--engines", "1", "-o", ODD],
        ["uncertainty", "odd.toml"],
        ["uncertainty", "odd.toml", "--json"],
    ],
)
def test_command_shows_names_with_escapes(tmp_path, monkeypatch, capsys, arguments):
    monkeypatch.chdir(tmp_path)
    Path("odd.csv").write_text(f"engine,cycle,{ODD}\n1,1,5\n1,2,6\n")
    name = json.dumps(ODD)
    Path("odd.toml").write_text(
        f"title = {name}\nlength = 20\ninputs = [{{ name = {name}, mean = 5, deviation = 1 }}]"
    )
    main(arguments)
    assert is_safe("".join(capsys.readouterr()))


def test_each_part_of_a_printout_is_escaped(capsys):
    print_tables(ODD, [(ODD, [ODD], [[ODD]])], [ODD])
    with progress_bar() as progress:
        progress(ODD, 0.5)
    assert all(map(is_safe, capsys.readouterr()))


def test_log_and_warnings_keep_to_one_escaped_line(capsys):
    start_logging().warning("engine %s", f"{ODD}\nonwing: forged")
    for text in (capsys.readouterr().err, warnings.formatwarning(f"{ODD}\n", UserWarning, "a.py", 1)):
        assert is_safe(text)
        assert text.count("\n") == 1


def test_json_keeps_its_meaning(capsys):
    print_json(json.dumps([ODD, "\U000e0001"], ensure_ascii=False))
    assert is_safe(text := capsys.readouterr().out)
    assert json.loads(text) == [ODD, "\U000e0001"]


def test_csv_is_escaped_only_for_a_terminal(capsys, monkeypatch):
    print_csv(ODD)
    assert capsys.readouterr().out == ODD
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_csv(ODD)
    assert is_safe(capsys.readouterr().out)


def test_sink_that_is_a_terminal_gets_the_same_json_with_escapes():
    screen, terminal = pty.openpty()
    with (
        os.fdopen(screen) as shown,
        os.fdopen(terminal),
        closing(FileSink(Path(os.ttyname(terminal)))) as sink,
    ):
        sink.write(json.dumps(ODD, ensure_ascii=False).encode() + b"\n")
        assert is_safe(line := shown.readline())
    assert json.loads(line) == ODD


@pytest.mark.filterwarnings("error:Glyph")
def test_charts_warn_of_no_control_character():
    def draw(axes):
        axes[0].barh([ODD], [1], label=ODD)
        axes[0].set(title=f"{ODD} 引擎")

    assert "é\\x1b[2J" in chart(draw)
    figure_of(lambda axes: axes[0].set(title=ODD)).savefig(io.BytesIO(), format="png")
