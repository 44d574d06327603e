"""A method in MATLAB's language, on real Octave."""

import os
import re
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from helpers import (
    COMMAND,
    HEED_CTRL_C,
    block,
    computed,
    is_gone,
    load,
    needs_octave,
    needs_posix,
    rows_of,
    save,
    wait_until,
    write,
)

from qlr_cli.report.frame import read_run

pytestmark = needs_octave
LEVEL = """% A comment comes first.
function X = mine(image, missing, params)
  X = image + level_of(params) * missing;
end
"""


def function(body, name="mine.m"):
    write(name, f"function X = mine(image, missing)\n  X = image;\n  {body}\nend\n")


@pytest.fixture
def odd_folder(bench):
    folder = Path('it\'s a "folder"; é $(x)')
    (folder / "lib").mkdir(parents=True)
    (folder / "mine.m").write_text(LEVEL)
    (folder / "lib/level_of.m").write_text(
        "function v = level_of(p)\n  v = 0.5;\n  if isfield(p, 'level'), v = p.level; end\n"
        "  if isfield(p, 'text'), v = double(strcmp(p.text, 'x''); exit(1); %')) / 4; end\nend\n"
    )
    return folder


def test_it_scores_as_in_python_with_paths_and_parameters_as_data(bench, odd_folder):
    Path("mine.py").write_text("def fill(a, m): return a + 0.25 * m.reshape(*a.shape[:2], -1)")
    methods, masks = f"{odd_folder}/mine.m,mine.py", ("--masks", "random,samples")
    for setting in ("mine.m.level=0.25", "mine.text=x'); exit(1); %"):
        bench(*masks, "--set", setting, methods=methods).ok()
        assert [row["psnr"] for row in rows_of()[::2]] == [row["psnr"] for row in rows_of()[1::2]]
        assert all(float(row["seconds"]) > 0 for row in rows_of())


@pytest.mark.system  # it starts Octave again and again
def test_edits_to_what_it_uses_count_and_others_do_not(bench, odd_folder):
    methods = {"methods": str(odd_folder / "mine.m")}
    assert computed(bench(**methods).ok()) == 2
    (odd_folder / "unused.m").write_text("function unused()\nend\n")
    assert computed(bench(**methods)) == 0
    (odd_folder / "lib/level_of.m").write_text("function v = level_of(p)\n load w; v = w;\nend\n")
    for level in (0.1, 0.2):
        subprocess.run(
            ["octave", "--eval", f"w = {level}; save -v7 w.mat w"], cwd=odd_folder, check=True
        )
        assert computed(bench(**methods).ok()) == 2


def test_complete_and_tune(bench, qlr, odd_folder):
    mask = save("m.png", block((24, 28)))
    qlr(
        "complete", "in/a.png", "--mask", mask, "--method", odd_folder / "mine.m", "-o", "b.png"
    ).ok()
    assert (load("b.png")[block((24, 28))] == 128).all()
    Path("c.toml").write_text('dataset = "in/a.png"\n[params.mine]\nlevel = [0.1, 0.45, 0.9]')
    assert (
        "level = 0.45"
        in qlr("tune", "--config", "c.toml", "--methods", odd_folder / "mine.m").ok().out
    )


@pytest.mark.system  # it starts Octave again and again
def test_one_interpreter_serves_all_cells_and_is_seeded(bench):
    function(
        "f = fopen('pids', 'a'); fprintf(f, '%d\\n', getpid()); fclose(f);"
        " disp(1); X += rand() * missing;"
    )
    bench("--repeats", 2, "--jobs", 1, methods="mine.m").ok()
    [pid] = set(Path("pids").read_text().split())
    assert is_gone(int(pid))
    first = [row["psnr"] for row in rows_of()]
    bench("--seed", 1, "--out", "again", methods="mine.m").ok()
    assert [row["psnr"] for row in rows_of("again/results.csv")] == first[1::2]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("error('boom');", "error: boom (mine.m, line 3)"),
        ("X = X * NaN;", "nan"),
        ("X = {1};", "error: returned a cell"),
        ("X = 255 * X;", "error: ValueError: its scale is wrong"),
        ("while true, end;", "timeout"),
        ("exit(3);", "crashed: octave exited with code 3"),
    ],
)
@pytest.mark.system  # it starts Octave again and again
def test_a_failing_cell_is_a_row_and_the_run_goes_on(bench, body, status):
    function(f"if size(image, 1) == 24, {body} end")
    assert bench("--timeout", 2, "--jobs", 1, methods="mine.m").code == 1
    bad, good = rows_of()
    assert bad["status"].startswith(status)
    assert good["status"] == "ok"


@needs_posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.parametrize(
    "command",
    ["bench --dataset in --methods mine.m", "complete in/a.png --mask m.png --method mine.m"],
)
@pytest.mark.system
def test_no_interpreter_is_left_running(bench, command, how, tmp_path, request):
    save("m.png", block((24, 28)))
    function("fclose(fopen('started', 'w')); while true, end")
    Path("tmp").mkdir()
    process = subprocess.Popen(
        [*COMMAND, *command.split()],
        env={**os.environ, "TMPDIR": str(tmp_path / "tmp")},
        preexec_fn=HEED_CTRL_C,
    )
    request.addfinalizer(process.kill)
    wait_until(Path("started").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    assert any("octave" in member.name() for member in family)
    process.send_signal(getattr(signal, how))
    process.wait(60)
    wait_until(lambda: all(is_gone(member.pid) for member in family), 20)
    assert not list(Path("tmp").glob("qlr-*"))


def test_what_cannot_work_is_said_first(bench, monkeypatch):
    Path("script.m").write_text("X = 1;")
    bench(methods="script.m").refused("script.m", "function X = script(image, missing)")
    function("", "my-method.m")
    bench(methods="my-method.m").refused("my-method.m", "letters")
    function("")
    bench("--set", "mine.rank=2", methods="mine.m").refused("rank")
    monkeypatch.setenv("QLR_MATLAB", "absent-program")
    bench(methods="mine.m").refused("absent-program")
    monkeypatch.delenv("QLR_MATLAB")
    monkeypatch.setenv("PATH", "")
    bench(methods="mine.m").refused("install Octave", "QLR_MATLAB")


def constant(path, value):
    write(path, f"function v = {Path(path).stem}(varargin)\n  v = {value};\nend\n")


def level_of_the_fill(row):
    return load(f"out/{row['recovered_file']}")[load(f"out/{row['mask_file']}") > 0].mean() / 255


def test_the_path_is_that_of_genpath_and_twins_are_named(bench):
    for path in "utils/center.m", "backup/level.m", "more/+bundle/part.m", "more/@thing/size_of.m":
        constant(f"m/{path}", 0.1)
    for path, value in ("lib/level", 0.3), ("lib/idle", 1), ("backup/idle", 2), ("lib/center", 0.1):
        constant(f"m/{path}.m", value)
    write("m/more/@thing/thing.m", "function t = thing()\n  t = class(struct(), 'thing');\nend\n")
    function("X += missing * (center(1) + level() + bundle.part() + size_of(thing()));", "m/mine.m")
    said = bench("--images", "a", "--save", methods="m/mine.m").ok().err
    assert level_of_the_fill(rows_of()[0]) == pytest.approx(0.4, abs=0.003)
    [warning] = [line for line in said.splitlines() if "twin" in line]
    assert re.search(r"backup.level\.m ran.*lib.level\.m", warning)


@pytest.mark.system  # it starts Octave again and again
def test_two_files_of_one_text_have_their_own_scores(bench):
    for folder, value in ("v1", 0.2), ("v2", 0.6):
        constant(f"{folder}/model.m", value)
        function("X += missing * model();", f"{folder}/mine.m")
    bench("--images", "a", "--save", methods="v1/mine.m,v2/mine.m").ok()
    assert list(map(level_of_the_fill, rows_of())) == pytest.approx([0.2, 0.6])


def test_authors_code_may_draw_pause_and_use_packages(bench, monkeypatch, tmp_path):
    write("home/.octaverc", "cd('..');\n")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    function(
        "h = figure('Name', 'x'); subplot(1, 2, 1); imshow(image); title('in'); set(h, 'a', 1);"
        " drawnow; pause; pause(0.001); plot(1:3); hold on; close all;"
        " assert(all(cellfun(@(p) p.loaded, pkg('list'))));"
    )
    bench("--images", "a", "--timeout", 20, methods="mine.m").ok()


def test_a_vector_goes_in_and_a_history_comes_out(bench):
    write("one.m", "function [X, steps] = one(X, m, p)\n  steps = p.alpha * [2 0; 0 3; 0 0];\nend")
    write("unset.m", "function [X, steps] = unset(X, m)\nend")
    bench("--images", "a", "--set", "one.alpha=[1,1,0.001]", methods="one.m,unset.m").ok()
    assert list(read_run(Path("out")).cells["history"]) == ["[[1, 2.0], [2, 3.0]]", "[]"]


def test_a_parameter_that_the_file_never_mentions_gets_a_warning(bench):
    write("mine.m", "function X = mine(image, missing, p)\n  X = image + p.level * missing;\nend\n")
    said = bench("--set", "mine.level=0.5", "--set", "mine.rnak=5", methods="mine.m").ok().err
    assert "mention the parameter rnak" in said
    assert "mention the parameter level" not in said
