import json
import shutil
import stat
import zipfile
from pathlib import Path

import pytest

from recycle._support.paths import CONF
from recycle.policies import Rule
from recycle.studies.places import with_relative_paths

RELEASED = Path(__file__).parents[1] / "released"
SMALL = "policy=volume", "instance.periods=2"
EDITS = {
    "mine.py (code)": ("SCALE * self.factor", "0"),
    "fee.py (code)": ("5.0", "6.0"),
    "surplus.txt (data)": ("0.5", "0"),
    "net/sites.csv (network)": ("52.6", "52.65"),
}


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_zip(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_pack_repeats_elsewhere_without_the_originals_whole_paths_too(
    project, studies, tmp_path, monkeypatch
):
    (outside := tmp_path / "shared data").mkdir()
    shutil.move("surplus.txt", outside)
    project.edit("conf/policy/mine.yaml", "surplus.txt", f"{outside}/surplus.txt")
    project.run(f"instance.path={project.path}/net", f"--config-dir={project.path}/conf", yaml=True)
    said = studies("pack", project.folder, tmp_path / "mine.zip")
    for expected in ("helpers/loads.py", "net/sites.csv", "surplus.txt", "cannot include", "library yaml"):
        assert expected in said
    packed = {Path(name).name for name in members(tmp_path / "mine.zip")}
    assert packed.isdisjoint({"unrelated.py", "customers.csv"})

    monkeypatch.chdir(tmp_path)
    shutil.rmtree(project.path)
    shutil.rmtree(outside)
    said = studies("repeat", "mine.zip")
    assert said.startswith("The numbers are the same: 2 configurations, 6 replications.\nComputing")


def test_edits_are_named_and_the_original_is_not_written_to(project, studies, tmp_path, monkeypatch):
    project.run()
    monkeypatch.chdir(tmp_path)
    copy = shutil.copytree(project.path, tmp_path / "copy")
    for cause, (old, new) in EDITS.items():
        (path := copy / cause.split()[0]).write_text(path.read_text().replace(old, new))
    before = snapshot(tmp_path)
    said = studies("repeat", copy / "outputs" / "mine", status=1)
    assert sorted(said.partition("What differs:\n")[2].splitlines()[:-1]) == sorted(
        f"  {each} differs" for each in EDITS
    )
    assert snapshot(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("cause", [*EDITS, "scale.txt (data)", "weight.txt (data)"])
def test_each_edit_within_a_pack_alone_is_named(project, studies, cause):
    project.run()
    studies("pack", project.folder, "mine.zip")
    contents, name = members("mine.zip"), f"mine/files/{cause.split()[0]}"
    old, new = EDITS.get(cause, (contents[name].decode(), "0"))
    write_zip("edited.zip", contents | {name: contents[name].decode().replace(old, new)})
    assert f"What differs:\n  {cause} differs\nComputing" in studies("repeat", "edited.zip", status=1)


@pytest.mark.slow
def test_a_missing_module_is_named_and_a_comment_changes_no_verdict(project, studies):
    project.run()
    project.edit("fee.py", "class Fee", "# A flat fee.\nclass Fee")
    said = studies("repeat", project.folder, "--into", "again")
    assert "although these differ:\n  fee.py (code) differs" in said
    assert (project.path / "again" / "outputs" / "mine" / "summary.parquet").exists()
    (project.path / "mine.py").unlink()
    assert "mine.py (code) is missing" in studies("repeat", project.folder, status=1)


@pytest.mark.slow
def test_yaml_files_of_a_checkouts_own_conf_travel_with_the_pack(sweep, studies, tmp_path):
    studies("pack", sweep("+grid={policy:[volume_m]}", "instance.periods=4").folder, tmp_path / "a.zip")
    # As if the study's author had added this policy to conf, and edited the instance's file there.
    renamed = {
        name.replace("volume_m", "added"): content.replace(b"volume_m", b"added")
        if name.endswith("json")
        else content
        for name, content in members(tmp_path / "a.zip").items()
    }
    assert not (CONF / "policy" / "added.yaml").exists()
    studies("repeat", write_zip(tmp_path / "b.zip", renamed))
    renamed["default/conf/instance/sachsen_anhalt.yaml"] += b"\ninitial_stock: 0\n"
    said = studies("repeat", write_zip(tmp_path / "c.zip", renamed), status=1)
    assert "conf/instance/sachsen_anhalt.yaml (config) differs" in said


@pytest.mark.slow
@pytest.mark.parametrize("release", ["format1", "format2", "format3"])
def test_a_study_of_an_earlier_release_is_packed_and_repeats(release, studies, tmp_path):
    assert "did not record" in studies("pack", RELEASED / release / "default", tmp_path / "old.zip")
    assert "numbers are the same" in studies("repeat", tmp_path / "old.zip")


def test_pack_refuses_what_would_not_repeat_and_overwrites_only_a_pack(project, studies):
    project.run()
    assert "must end in .zip" in studies("pack", project.folder, "mine.py", status=2)
    write_zip("photos.zip", {"a.jpg": ""})
    assert "is no pack" in studies("pack", project.folder, "photos.zip", status=2)
    assert "no such file" in studies("pack", project.folder, "mine.zip", "--add", "nothing", status=2)
    studies("pack", project.folder, "mine.zip")
    studies("pack", project.folder, "mine.zip", "--add", "net")
    assert "mine/files/net/customers.csv" in members("mine.zip")
    assert "lies within" in studies("repeat", project.folder, "--into", project.folder / "x", status=2)
    assert "is not empty" in studies("repeat", project.folder, "--into", "net", status=2)
    project.edit("surplus.txt", "0.5", "0.6")
    assert "surplus.txt (data) differs" in studies("pack", project.folder, "later.zip", status=2)
    assert not Path("later.zip").exists()


def test_pack_says_what_it_cannot_make_repeat(project, python_sweep, studies):
    project.edit("mine.py", '"weight.txt"', f'"{project.path}/weight.txt"')
    project.run()
    assert "mine.py opens that by its whole path" in studies("pack", project.folder, "mine.zip")

    class Local:
        def decide(self, state, context):
            return Rule("volume", 0).decide(state, context)

    results = python_sweep({"policy": Local(), "instance.periods": 2})
    assert "objects that run_sweep was given" in studies("pack", results.folder, "objects.zip")
    assert "objects from Python" in studies("repeat", "objects.zip", status=2)


@pytest.fixture
def packed(sweep, studies, tmp_path):
    studies("pack", sweep(*SMALL).folder, tmp_path / "good.zip")
    return tmp_path / "good.zip"


def test_a_pack_unpacks_only_inside_its_folder(packed, studies, tmp_path):
    def refusal(contents, number):
        bad = write_zip(tmp_path / "bad.zip", members(packed) | contents)
        return studies("repeat", bad, "--into", tmp_path / "a" / f"work{number}", status=2)

    names = "../stray", "default/../../stray", str(tmp_path / "stray"), "default\\..\\..\\stray"
    index = json.loads(members(packed)["default/pack.json"])
    entries = (
        {"working_directory": "../stray"},
        {"folders": [str(tmp_path / "stray")]},
        {"places": {"a": "../x.yaml"}},
    )
    cases = [{name: ""} for name in names] + [
        {"default/pack.json": json.dumps(index | each)} for each in entries
    ]
    for number, contents in enumerate(cases):
        assert "leads out of the pack" in refusal(contents, number)

    link = zipfile.ZipInfo("default/link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    assert "damaged" in refusal({link: str(tmp_path), "default/link/stray": ""}, "link")
    assert list(tmp_path.rglob("stray")) == []


def test_a_pack_past_the_limit_or_damaged_gets_one_line(packed, studies, tmp_path):
    def refusal(path, *more):
        [line] = studies("compare", path, packed, *more, status=2).splitlines()
        return line

    bad, whole, contents = tmp_path / "bad.zip", packed.read_bytes(), members(packed)
    write_zip(bad, contents | {"default/zeros": bytes(2_000_000)})
    assert "the limit is 0.001 GB" in refusal(bad, "--most-gb", 0.001)
    for damaged in (b"", whole[: len(whole) // 2], whole[:3000] + bytes(50) + whole[3050:]):
        bad.write_bytes(damaged)
        assert f"{bad} is damaged" in refusal(bad)
    assert "is no pack" in refusal(write_zip(bad, {"a.txt": ""}))
    for name in ("pack.json", "results/sweep.json", "results/provenance.json"):
        assert f"{bad}" in refusal(write_zip(bad, contents | {f"default/{name}": "[1"}))
    assert "upgrade" in refusal(write_zip(bad, contents | {"default/pack.json": '{"format": 2}'}))
    # Unzipped, or zipped anew from inside its folder, it is the same pack.
    shutil.unpack_archive(packed, tmp_path / "unzipped")
    flat = write_zip(bad, {name.removeprefix("default/"): each for name, each in contents.items()})
    assert "Keys: the same" in studies("compare", tmp_path / "unzipped" / "default", flat)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("instance.path=/a/net", "instance.path=./net"),
        (
            "+grid={instance.path:['/a/net/',/a/net2,/b/a/net]}",
            "+grid={instance.path:['./net/',/a/net2,/b/a/net]}",
        ),
        ("file: /a/${name}.txt  # /a/other", "file: ././${name}.txt  # /a/other"),
    ],
)
def test_only_whole_values_are_made_relative(text, expected):
    assert with_relative_paths(text, {"/a/net": "./net", "/a": "./."}) == expected
