import runpy
import subprocess

import pytest

from tests import needs

apply = runpy.run_path(needs.ROOT / "image/system/usr/lib/meterd-image/card_settings.py")["apply"]
TEMPLATES = needs.ROOT / "image/settings"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "id"
    command = [needs.tool("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-C", "zoë@laptop"]
    subprocess.run([*command, "-f", path], check=True)
    return path


@pytest.fixture
def key(pair):
    return pair.with_suffix(".pub").read_text("utf-8").strip()


@pytest.fixture
def etc(tmp_path):
    (tmp_path / "etc/ssh").mkdir(parents=True)
    (tmp_path / "etc/hostname").write_text("earlier\n")
    (tmp_path / "etc/ssh/card_keys").write_text("earlier\n")
    return tmp_path / "etc"


@pytest.fixture
def boot(tmp_path, etc):
    def with_files(files):
        (tmp_path / "card").mkdir()
        for name, content in files.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / "card" / name).write_bytes(data)
        report = "\n".join(apply(tmp_path / "card", etc))
        name, keys = ((etc / path).read_text("utf-8") for path in ("hostname", "ssh/card_keys"))
        return name.strip(), keys.strip(), report

    return with_files


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_templates_work_however_an_editor_saves_them(boot, key, encoding, newline):
    typed = {"hostname.txt": " Meter-07 ", "authorized_keys.txt": key}
    name, keys, _ = boot(
        {
            file: ((TEMPLATES / file).read_text() + line).replace("\n", newline).encode(encoding)
            for file, line in typed.items()
        }
    )
    assert name == "meter-07"
    assert keys.split()[:2] == key.split()[:2]


def test_untouched_templates_change_nothing(boot):
    name, keys, report = boot({path.name: path.read_bytes() for path in TEMPLATES.iterdir()})
    assert (name, keys) == ("earlier", "earlier")
    assert "line" not in report


def test_a_line_that_powershell_appended_is_read(boot):
    assert boot({"hostname.txt": b"# Name\r\n" + "m1\r\n".encode("utf-16-le")})[0] == "m1"


@pytest.mark.parametrize("file", ["authorized_keys", "AUTHORIZED_KEYS.TXT.txt", "id_ed25519.pub"])
def test_a_key_is_found_under_the_names_that_people_give_it(boot, key, file):
    _, keys, report = boot({file: key, f"._{file}": b"\0\5\26\7Mac OS X"})
    assert keys == key
    assert "._" not in report


def test_a_public_key_saved_by_putty_is_converted(boot, pair, key):
    exported = subprocess.check_output(["ssh-keygen", "-e", "-f", pair.with_suffix(".pub")])
    assert boot({"key.pub": exported.replace(b"\n", b"\r\n")})[1].split() == key.split()[:2]


def test_a_private_key_is_refused_and_not_repeated(boot, pair):
    _, keys, report = boot({"authorized_keys.txt": pair.read_text()})
    assert keys == "earlier"
    assert "authorized_keys.txt: holds a private key" in report
    assert pair.read_text().splitlines()[1] not in report


def test_a_cut_key_is_named_and_does_not_spoil_a_whole_one(boot, key):
    _, keys, report = boot({"authorized_keys.txt": f"{key[:40]}\n{key}\n"})
    assert keys == key
    assert "authorized_keys.txt: line 1 is no public ssh key" in report


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("meter 7", "line 1 is no host name"),
        ("zähler", "line 1 is no host name"),
        ("-m", "line 1 is no host name"),
        ("m" * 64, "line 1 is no host name"),
        (r"{\rtf1\ansi m1}", "in plain text"),
        ("m1\nm2", "several host names: m1, m2"),
        pytest.param("m\n" * 40_000, "larger than 64 kB", id="huge"),
    ],
)
def test_a_wrong_host_name_is_explained_and_the_keys_still_apply(boot, key, text, complaint):
    name, keys, report = boot({"hostname.txt": text, "authorized_keys.txt": key})
    assert (name, keys) == ("earlier", key)
    assert complaint in report
