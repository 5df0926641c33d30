"""A run appears whole or not at all, and never costs the user a file."""

import errno
import json
import os
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from helpers import COMMAND, contents, factor_block, spec_for, write_study

import synthcli
from synthcli.output.runs.directory import safe_name, write_run
from synthcli.replicate.generators import long_frame
from synthcli.support.errors import OutputError


@pytest.fixture(scope="module")
def results():
    specs = spec_for("sc", checks=["leave_one_out"]), spec_for("tasc", options={"d": 2})
    return [synthcli.fit(spec, long_frame(factor_block())) for spec in specs]


@pytest.fixture(params=["swapped", "in place"])
def earlier(request, results):
    """An earlier run with a file of the user's. A folder of theirs means that the directory itself must stay."""
    results[0].save("run", plots=False)
    Path("run/notes.txt").write_bytes(b"mine")
    if request.param == "in place":
        Path("run/drafts").mkdir()
    return contents("run")


def test_a_directory_that_holds_anything_is_refused_before_the_work(cli):
    Path("run").mkdir()
    Path("run/.hidden").touch()
    outcome = cli("run", write_study(data={"outcome": "none"}), "--out", "run")
    assert outcome.status == 2 and "--force" in outcome.err and "none" not in outcome.err


def test_force_replaces_only_what_an_earlier_run_wrote(earlier, results):
    results[1].save("run", force=True, plots=False)
    assert contents("run") == results[1].files(Path("run"), plots=False) | {"notes.txt": b"mine"}
    assert not list(Path().rglob(".synthcli-*"))


def test_force_never_overwrites_a_file_of_the_users(results):
    Path("run").mkdir()
    Path("run/spec.yaml").write_bytes(b"mine")
    with pytest.raises(OutputError, match="spec.yaml"):
        results[0].save("run", force=True, plots=False)
    assert contents("run") == {"spec.yaml": b"mine"}


def test_a_manifest_cannot_reach_outside_its_directory(earlier, results):
    Path("precious").touch()
    manifest = json.loads(earlier["manifest.json"])
    Path("run/manifest.json").write_text(json.dumps(manifest | {"files": [*manifest["files"], "../precious"]}), "utf-8")
    results[1].save("run", force=True, plots=False)
    assert Path("precious").exists()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_the_earlier_run_whole(earlier, results, monkeypatch, code):
    calls = count()

    def fsync(_):
        if next(calls) >= 2:
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    for place in ("run", "new"):
        with pytest.raises(OutputError, match=os.strerror(code)):
            results[1].save(place, force=True, plots=False)
    assert contents("run") == earlier and [path.name for path in Path().iterdir()] == ["run"]


KILLED_AT_EVERY_STEP = """
import os, shutil, sys, synthcli
old, new = synthcli.load_run("run").to_dict(), synthcli.load_run("new")
shutil.copytree("run", "pristine")
seen = set()
for fatal in range(1000):
    if not os.fork():
        steps = iter(range(1000))
        changes = ("open", "os.rename", "os.remove", "os.link", "os.mkdir", "os.rmdir")
        sys.addaudithook(lambda event, _: event in changes and next(steps) == fatal and os._exit(9))
        new.save("run", force=True)
        os._exit(0)
    finished = os.wait()[1] == 0
    found = synthcli.load_run("run")
    assert found.to_dict() in (old, new.to_dict()) and open("run/notes.txt").read() == "mine"
    assert ("states" in found.tables) == (found.to_dict() != old)
    seen.add(found.to_dict()["estimator"])
    new.save("run", force=True)
    assert set(os.listdir("run")) - {"notes.txt", "drafts"} == set(os.listdir("new"))
    shutil.rmtree("run")
    shutil.copytree("pristine", "run")
    if finished:
        print(fatal, *sorted(seen))
        break
"""


def keep_a_few_files(run):
    """Each file takes the same steps, so a few do: some that both runs have, and one that only each has."""
    manifest = json.loads((run / "manifest.json").read_bytes())
    kept = {"manifest.json", "results.json", "counterfactual.csv", "states.csv", "leave_one_out.csv"}
    for name in set(manifest["files"]) - kept:
        (run / name).unlink()
    manifest["files"] = [name for name in manifest["files"] if name in kept]
    manifest["tables"] = {name: kinds for name, kinds in manifest["tables"].items() if f"{name}.csv" in kept}
    (run / "manifest.json").write_text(json.dumps(manifest), "utf-8")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_step_of_force_leaves_one_whole_run(earlier, results):
    results[1].save("new", plots=False)
    keep_a_few_files(Path("run"))
    keep_a_few_files(Path("new"))
    done = subprocess.run([sys.executable, "-c", KILLED_AT_EVERY_STEP], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    steps, *estimators = done.stdout.split()
    assert int(steps) > 10 and estimators == ["sc", "tasc"]


def test_runs_at_the_same_time_never_collide():
    command = [*COMMAND, "run", write_study(), "--no-plots", "--quiet"]
    started = [
        subprocess.Popen(command + extra, stderr=subprocess.DEVNULL)
        for extra in ([], [], ["--out", "one"], ["--out", "one"])
    ]
    assert sorted(process.wait() for process in started) == [0, 0, 0, 2]
    runs = [*Path("outputs/study").iterdir(), "one"]
    assert len(runs) == 3 and len({synthcli.load_run(run).att for run in runs}) == 1


def test_a_project_can_move_with_its_runs(cli):
    Path("a").mkdir()
    cli("run", write_study(name="a/study", data={"path": "study.csv"}), "--out", "a/run", "--no-plots")
    shutil.move("a", "b")
    assert synthcli.fit("b/run/spec.yaml").to_dict() == synthcli.load_run("b/run").to_dict()


def give_group(path):
    if os.geteuid():
        pytest.skip("needs the right to change a folder's owner")
    os.chown(path, 1234, 4321)
    path.chmod(0o2775)


def give_attribute(path):
    try:
        os.setxattr(path, "user.project", b"tobacco")
    except OSError:
        pytest.skip("needs a file system with extended attributes")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.parametrize("prepare", [give_group, give_attribute, lambda path: path.chmod(0o710)])
def test_an_existing_folder_keeps_its_owner_mode_and_attributes(results, prepare):
    def marks():
        status = folder.stat()
        return status.st_uid, status.st_gid, status.st_mode, os.listxattr(folder)

    folder = Path("run")
    folder.mkdir()
    prepare(folder)
    before = marks()
    for result, force in zip(results, (False, True)):
        result.save(folder, force=force, plots=False)
        assert marks() == before and (folder / "results.json").stat().st_gid == before[1]


@pytest.mark.parametrize("name", ["con", "con.v2", "NUL.a.b", "com1.x", "LPT²", "aux.", " prn"])
def test_no_name_is_one_that_windows_reserves(name):
    stem = safe_name(name).split(".")[0]
    assert stem.casefold() == name.strip().split(".")[0].casefold() + "_" and safe_name("control.v2") == "control.v2"


def run_of(*names):
    manifest = json.dumps({"tool": "synthcli", "files": [*names, "manifest.json"]}).encode()
    return {name: name.encode() for name in names} | {"manifest.json": manifest}


def tree(directory):
    return {path.relative_to(directory).as_posix() for path in Path(directory).rglob("*")}


def test_a_run_may_hold_folders_and_a_users_file_in_one_stays(earlier):
    write_run(Path("run"), run_of("a/b/x.csv", "c/y.csv"), force=True)
    Path("run/c/mine.txt").write_bytes(b"mine")
    write_run(Path("run"), run_of("d/z.csv"), force=True)
    assert tree("run") - {"drafts"} == {"c", "c/mine.txt", "d", "d/z.csv", "manifest.json", "notes.txt"}
    for taken in ("c/mine.txt", "notes.txt/inside.csv"):
        with pytest.raises(OutputError, match="no earlier run wrote"):
            write_run(Path("run"), run_of(taken), force=True)


def test_a_failed_write_restores_the_folders(monkeypatch):
    write_run(Path("run"), run_of("a/x.csv"))
    Path("run/drafts").mkdir()
    before, replace = tree("run"), Path.replace

    def fails_last(path, target):
        if path.name == "manifest.json":
            raise OSError(errno.EIO, "broken")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", fails_last)
    with pytest.raises(OutputError):
        write_run(Path("run"), run_of("b/y.csv"), force=True)
    assert tree("run") == before


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_a_linked_folder_is_neither_written_nor_emptied():
    write_run(Path("run"), run_of("a/x.csv"))
    Path("run/a").rename("elsewhere")
    Path("run/a").symlink_to("../elsewhere")
    with pytest.raises(OutputError, match="no earlier run wrote"):
        write_run(Path("run"), run_of("a/y.csv"), force=True)
    write_run(Path("run"), run_of("z.csv"), force=True)
    assert tree("elsewhere") == {"x.csv"}


def test_a_reader_ignores_fields_that_it_does_not_know(results):
    results[0].save("run", plots=False)
    document = json.loads(Path("run/results.json").read_bytes())
    document["intervals"]["calibrated"]["later"] = 1
    Path("run/results.json").write_text(json.dumps(document), "utf-8")
    assert synthcli.load_run("run").interval == results[0].interval
