import csv
import json
import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from master.crew.command import main

HEADER = "#leg_nb , airport_dep , date_dep , hour_dep , airport_arr , date_arr , hour_arr\n"
DAY = HEADER + (
    "L1 , A , 2000-01-01 , 08:00 , X , 2000-01-01 , 09:00\n"
    "L2 , X , 2000-01-01 , 10:00 , A , 2000-01-01 , 11:00\n"
    "L3 , Y , 2000-01-01 , 10:00 , Z , 2000-01-01 , 11:00\n"
)
ROUND_TRIP = "Name,Date,From,To,STD,STA\nA,2024-05-01,JFK,BOS,8:00,9:00\nB,2024-05-01,BOS,JFK,10:00,11:00\n"


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def solved(source, out, *options):
    result = run("solve", source, "--out", out, *options)
    assert result.exit_code == 0, result.output
    return json.loads((out / "summary.json").read_text())


def independent_cost(shared, source, out, *options):
    command = [sys.executable, shared / "check_pairings.py", source, out / "pairings.txt", *options]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)["cost"]


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/day_1.csv").write_text(DAY)
    (tmp_path / "in/listOfBases.csv").write_text("airport , status , nbEmployees\nA , 1 , 3\nX , 0 , 0\n")
    return tmp_path / "in"


def test_a_leg_that_fits_no_pairing_is_uncovered_with_its_reason(folder, tmp_path):
    summary = solved(folder, tmp_path / "out")
    assert (summary["status"], summary["cost"], summary["uncovered"]) == ("optimal", 10240, 1)
    assert {"total", "blow_up", "pricing", "master"} <= summary["seconds"].keys()
    assert (tmp_path / "out/pairings.txt").read_text() == "Pairing 1 : Base A : L1 , L2;\n"
    assert "no earlier flights" in table(tmp_path / "out/uncovered.csv")[0]["reason"]
    solved(folder, tmp_path / "out", "--set", "max_duty_legs=1", "--set", "max_duties=1")
    assert "breaks a limit" in table(tmp_path / "out/uncovered.csv")[0]["reason"]


@pytest.mark.parametrize(
    ("file", "text", "options", "message"),
    [
        ("day_1.csv", DAY.replace(" , 11:00\nL3", "\nL3"), [], "day_1.csv, line 3: the arrival is missing"),
        ("day_1.csv", DAY.replace("08:00", "8 o'clock"), [], "day_1.csv, line 2"),
        ("day_1.csv", DAY.replace("08:00", "8"), [], "line 2: the departure 8 may be hours or minutes"),
        ("day_1.csv", DAY.replace("09:00", "09:00 , 7"), [], "line 2: it has 8 cells"),
        ("day_1.csv", DAY.replace("09:00", "07:00"), [], "line 2: L1 lands before it leaves"),
        ("day_1.csv", DAY + "rubbish\n", [], "day_1.csv, line 5"),
        ("day_2.csv", "", [], "day_2.csv is empty"),
        ("day_2.csv", DAY, [], "day_2.csv, line 2: the leg name L1 is repeated"),
        ("listOfBases.csv", "airport , status\nA , 0\n", [], "no base"),
        ("notes", "", ["--set", "min_rst=400"], "the nearest is min_rest"),
        ("notes", "", ["--set", "min_rest=-1"], "not negative"),
        ("notes", "", ["--set", "min_rest"], "RULE=VALUE"),
        ("notes", "", ["--set", "max_crews.Q=1"], "Q, which is no base"),
        ("notes", "", ["--days", "5-9"], "no legs on the chosen days"),
        ("notes", "", ["--base", "Q"], "busiest airports"),
        ("notes", "", ["--gap", "nan"], "gap"),
        ("notes", "", ["--delay-cost", "1"], "needs --delays"),
        ("notes", "", ["--start", "missing.txt"], "missing.txt: no such file"),
    ],
)
def test_bad_input_is_explained_and_spares_the_earlier_result(folder, tmp_path, file, text, options, message):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/pairings.txt").write_text("earlier")
    (folder / file).write_text(text)
    result = run("solve", folder, "--out", tmp_path / "out", *options)
    assert (result.exit_code != 0, message in result.stderr) == (True, True), result.output
    assert (tmp_path / "out/pairings.txt").read_text() == "earlier"


def test_a_missing_folder(tmp_path):
    assert "no such file or folder" in run("solve", tmp_path / "gone", "--out", tmp_path / "out").stderr


def test_a_run_without_a_solution_does_not_replace_a_result(folder, tmp_path):
    earlier = solved(folder, tmp_path / "out")
    assert solved(folder, tmp_path / "out", "--time-limit", "0") == earlier
    stopped = json.loads((tmp_path / "out/unfinished/summary.json").read_text())
    assert (stopped["status"], stopped["cost"], stopped["uncovered"], stopped["lp_optimal"]) == (
        "time_limit",
        None,
        None,
        False,
    )
    assert solved(folder, tmp_path / "out", "--lp-only")["cost"] is None
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["rows.csv", "summary.json"]


def test_awkward_names_survive_solve_check_and_start(tmp_path):
    names = ["=1+1", "<b>x</b>", "a, b; c: 100%", "TDH_7"]
    with (tmp_path / "legs.csv").open("w", newline="") as file:
        rows = [
            [name, "2024-05-01", *("JFK", "BOS")[:: (-1) ** i], f"{8 + 2 * i}:00", f"{9 + 2 * i}:00"]
            for i, name in enumerate(names)
        ]
        csv.writer(file).writerows([["Flight", "Date", "From", "To", "STD", "STA"], *rows])
    source, out = [tmp_path / "legs.csv", "--base", "JFK"], tmp_path / "out"
    assert solved(source[0], out, *source[1:])["cost"] == 240
    assert "TDH_" not in (out / "pairings.txt").read_text()
    assert [row["flight"] for row in table(out / "pairings.csv")] == ["'=1+1", *names[1:]]
    assert table(out / "pairings.csv")[0]["departs_local"] == "2024-05-01 08:00"
    assert "<b>x" not in (out / "report.html").read_text()
    checked = json.loads(run("check", source[0], out / "pairings.txt", *source[1:], "--json").stdout)
    assert (checked["cost"], checked["uncovered"], checked["violations"]) == (240, 0, [])
    assert "kept 1 of 1" in run("solve", *source, "--out", out, "--start", out / "pairings.txt").stderr


def test_check_and_start_name_each_fault(folder, tmp_path):
    lines = ["L1 , L2", "L1 , TDH_L3", "L1 , L9"]
    (tmp_path / "old.txt").write_text("".join(f"Pairing {i} : Base A : {line};\n" for i, line in enumerate(lines, 1)))
    checked = run("check", folder, tmp_path / "old.txt", "--set", "min_sit=1h30", "--delays", "exponential:0.5,60")
    assert checked.exit_code == 1
    for words in (
        "the sit between L1 and L2 is 1h00; the least is 1h30",
        "ends at Z",
        "operated by pairing 1 too",
        "L9 is not in",
        "propagated delay",
    ):
        assert words in checked.stdout
    started = run("solve", folder, "--out", tmp_path / "out", "--start", tmp_path / "old.txt").stderr
    assert (
        "dropped pairing 2: it ends at Z" in started
        and "dropped pairing 3: the leg L9" in started
        and "kept 1 of 3" in started
    )
    (tmp_path / "old.txt").write_text("Pairing 1 : Base A : L1 , L2;\nPairing 2 : Base A : L1")
    assert "old.txt, line 2" in run("check", folder, tmp_path / "old.txt").stderr


def test_demo():
    assert run("demo").stdout.startswith("optimal: cost")


@pytest.mark.parametrize(("days", "optimum"), [("1-2", 117656), ("1-3", 72681), ("1-7", 90170.5)])
@pytest.mark.parametrize(
    "method",
    ["--algorithm dominance", "--no-warm-start"]
    + [
        f"--algorithm {name} --bounds {bounds}"
        for name in ("astar", "correcting")
        for bounds in ("single", "clustered", "conditional")
    ],
)
def test_lp_optima_of_the_windows(shared, tmp_path, days, optimum, method):
    summary = solved(shared / "data/gerad/instance1", tmp_path, "--days", days, "--lp-only", *method.split())
    assert (summary["status"], summary["lp_optimal"], summary["cost"]) == ("optimal", True, None)
    assert summary["lower_bound"] == pytest.approx(optimum, rel=1e-6)
    assert summary["scip_pricing_rounds"] > 0


def test_lp_optimum_of_instance_1(shared, tmp_path):
    summary = solved(shared / "data/gerad/instance1", tmp_path, "--lp-only")
    assert (summary["lp_optimal"], summary["lower_bound"]) == (True, pytest.approx(126801.385, rel=1e-6))


def test_the_month_of_instance_2(shared, tmp_path):
    source = shared / "data/gerad/instance2"
    summary = solved(source, tmp_path)
    assert (summary["lp_optimal"], summary["lower_bound"]) == (True, pytest.approx(127085.70, rel=1e-6))
    assert summary["cost"] == pytest.approx(independent_cost(shared, source, tmp_path))
    assert summary["cost"] <= 1.01 * summary["lower_bound"]


def test_changed_rules_and_a_proof_on_real_legs(shared, tmp_path):
    source, options = (
        shared / "data/gerad/instance2",
        ["--days", "9-10", "--set", "min_rest=540", "--set", "max_duty_legs=4"],
    )
    summary = solved(source, tmp_path, *options, "--gap", "0")
    assert (summary["status"], summary["cost"]) == (
        "optimal",
        pytest.approx(independent_cost(shared, source, tmp_path, *options)),
    )


def test_base_limits_of_a_gerad_folder_are_soft(shared, tmp_path):
    source, options = (
        shared / "data/gerad/instance1",
        ["--days", "1-5", "--base-limits", "--set", "max_credit.BASE2=50h"],
    )
    summary = solved(source, tmp_path, *options)
    checked = json.loads(run("check", source, tmp_path / "pairings.txt", *options, "--json").stdout)
    assert checked["cost"] == pytest.approx(summary["cost"]) and checked["above_base_limits"]
    assert summary["cost"] - summary["cost_parts"]["base limits"] == pytest.approx(
        independent_cost(shared, source, tmp_path, *options[:2])
    )


@pytest.mark.parametrize(("instance", "cost"), [(1, 141790), (2, 152546.75), (5, 1175235)])
def test_check_costs_the_published_solutions(shared, instance, cost):
    source = shared / f"data/gerad/instance{instance}"
    assert json.loads(run("check", source, source / "initialSolution.in", "--json").stdout)["cost"] == cost


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill"])
def test_a_stopped_run_leaves_its_best_plan(shared, tmp_path, stop, ctrl_c):
    if stop == "Ctrl-C" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process alone")
    source = shared / "data/gerad/instance1"
    command = [sys.executable, "-c", "from master.crew.command import main; main()", "solve", source, "--out", tmp_path]
    with subprocess.Popen(
        [*command, "--gap", "0", "--start", source / "initialSolution.in"], stderr=subprocess.DEVNULL
    ) as process:
        while not (tmp_path / "summary.json").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1.5)
        process.kill() if stop == "kill" else process.send_signal(signal.SIGINT)
        try:
            process.wait(120)
        finally:
            process.kill()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["cost"]) == (
        "interrupted",
        pytest.approx(independent_cost(shared, source, tmp_path)),
    )
    assert summary["lower_bound"] <= summary["cost"] <= 141790


@pytest.mark.parametrize("name", ["rows.csv", "pairings.csv", "unfinished/uncovered.csv"])
def test_results_never_overwrite_the_input(tmp_path, name):
    (tmp_path / "unfinished").mkdir()
    (tmp_path / name).write_text(ROUND_TRIP)
    assert "would overwrite the input" in run("solve", tmp_path / name, "--base", "JFK", "--out", tmp_path).stderr
    assert (tmp_path / name).read_text() == ROUND_TRIP


def test_airports_may_be_in_small_letters_everywhere(tmp_path):
    (tmp_path / "legs.csv").write_text(ROUND_TRIP)
    (tmp_path / "own.txt").write_text("Pairing 1 : Base jfk : A , B;")
    check = ["check", tmp_path / "legs.csv", tmp_path / "own.txt", "--base", "jfk", "--json", "--set"]
    assert json.loads(run(*check, "max_crews.jfk.2024-05-01=0").stdout)["cost"] == 240 + 500
    assert len(json.loads(run(*check, "min_sit_at.bos=61").stdout)["violations"]) == 1


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("min_rest=10", "write 10h"),
        ("max_span=96", "write 96h"),
        ("max_rest=5h", "below min_rest"),
        ("span_pay_ratio=25", "a share"),
    ],
)
def test_a_likely_slip_in_a_rule_brings_a_warning(caplog, setting, warning):
    run("rules")
    assert not caplog.text
    assert run("rules", "--set", setting).exit_code == 0
    assert warning in caplog.text
