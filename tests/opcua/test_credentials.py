import pytest

from fermloop.core.errors import InputError
from fermloop.opcua.connection import check_url
from fermloop.opcua.credentials import Identity, Login, create_credentials, login_for
from support import free_port


def test_filling_again_changes_nothing_and_secrets_are_private(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    create_credentials(tmp_path)
    before = contents()
    create_credentials(tmp_path)
    assert contents() == before
    secrets = [path for path in before if path.name in ("password", "private-key.pem")]
    assert [path.stat().st_mode & 0o077 for path in secrets] == [0] * 7


def test_cert_new_keeps_an_existing_key(cli, tmp_path):
    made = cli("cert", "new", "mine", "--uri", "urn:lab:one", "--json")
    assert made.json["certificates"][0]["uri"] == "urn:lab:one"
    key = (tmp_path / "mine/private-key.pem").read_bytes()
    again = cli("cert", "new", "mine")
    assert again.returncode == 2 and "--overwrite" in again.stderr
    assert cli("cert", "trust", "mine", "mine/private-key.pem").returncode == 2
    assert (tmp_path / "mine/private-key.pem").read_bytes() == key


def test_a_login_comes_from_the_environment_before_the_folder(tmp_path, monkeypatch):
    (tmp_path / "user").write_text("filed\r\n")
    with pytest.raises(InputError, match="both a user and a password"):
        login_for(Identity(tmp_path))
    (tmp_path / "password").write_text(" one \n")
    assert login_for(Identity(tmp_path)) == Login("filed", " one ")
    (tmp_path / "secret").write_text("two\n")
    monkeypatch.setenv("FERMLOOP_USER", "stated")
    monkeypatch.setenv("FERMLOOP_PASSWORD_FILE", str(tmp_path / "secret"))
    assert login_for(Identity(tmp_path)) == Login("stated", "two")


def test_a_password_in_a_url_is_refused_without_being_repeated():
    with pytest.raises(InputError) as error:
        check_url("opc.tcp://me:hunter2@127.0.0.1:4840")
    assert "hunter2" not in str(error.value)


@pytest.mark.slow
def test_an_encrypted_lockstep_sets_itself_up_and_keeps_an_observer_out(cli, spawn, tmp_path):
    port = free_port()
    join = ("--scheduler", f"opc.tcp://127.0.0.1:{port}", "--deadline", 120, "--credentials")
    early = [spawn("serve", role, *join, "site") for role in ("plant", "estimator")]
    scenario = ("fedbatch", "--set", "duration=2min")
    listen = ("--port", port, "--credentials", "site", "--deadline", 120)
    scheduler = spawn("serve", "scheduler", *scenario, *listen, "--out", "secure")
    observer = spawn("serve", "controller", *join, "site/observer")
    assert observer.wait() == 2
    assert "does not let this user act as the controller" in observer.log.read_text()
    controller = spawn("serve", "controller", *join, "site")
    assert [process.wait() for process in (scheduler, controller, *early)] == [0] * 4
    assert cli("run", *scenario, "--out", "embedded").returncode == 0
    secure, embedded = (tmp_path / name / "signals.csv" for name in ("secure", "embedded"))
    assert secure.read_bytes() == embedded.read_bytes()
    password = (tmp_path / "site/service/password").read_bytes()
    kept = [*secure.parent.iterdir(), *tmp_path.glob("*.log")]
    assert not any(password in path.read_bytes() for path in kept)
