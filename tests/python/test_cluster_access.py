"""How a server proves itself to NATS, and NATS to it."""

import base64
import binascii
import json
import subprocess

import pytest
from programs import ready

import dunlin


def openssl(*words, given=None):
    return subprocess.run(["openssl", *words], input=given, check=True, capture_output=True).stdout


def works(server):
    fleet = dunlin.Client(ready(server)[0].address).create_collection("c", "euclidean")
    return fleet.update(1, [0, 0]).tick > 0


@pytest.fixture
def refusal(start_server):
    def start(*flags):
        with pytest.raises(RuntimeError) as error:
            start_server(*flags)
        return str(error.value)

    return start


@pytest.mark.parametrize(
    ("setting", "secret"),
    [("token: hunter2", "hunter2"), ("user: u, password: hunter2", "u:hunter2")],
)
def test_a_secret_in_the_url_is_used_and_never_shown(
    start_nats, start_server, refusal, setting, secret
):
    address = f"127.0.0.1:{start_nats(size=1, settings=f'authorization {{ {setting} }}').ports[0]}"
    server = start_server("--nats", f"nats://{secret}@{address}", "--nats-replicas=1")
    assert works(server)
    wrong = refusal("--nats", f"nats://{secret}x@{address}")
    assert f"cannot connect to --nats nats://{address}: Authorization Violation" in wrong
    assert "hunter2" not in server.log() + wrong + refusal("--nats", f"http://{secret}@{address}")


def test_tls_both_ways(start_nats, start_server, refusal, tmp_path, monkeypatch):
    def certify(name, *names):
        cert, key = tmp_path / f"{name}.pem", tmp_path / f"{name}.key"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj"
        openssl(*request.split(), f"/CN={name}", "-out", cert, "-keyout", key, *names)
        return cert, key

    (cert, key), (stranger, _) = (
        certify("nats", "-addext", "subjectAltName=DNS:localhost"),
        certify("other"),
    )
    tls = f'tls {{ cert_file: "{cert}", key_file: "{key}", ca_file: "{cert}", verify: true }}'
    port = start_nats(size=1, settings=tls).ports[0]
    own = ["--nats-cert", cert, "--nats-key", key, "--nats-replicas=1"]
    assert works(start_server("--nats", f"tls://localhost:{port}", "--nats-ca", cert, *own))
    for host, trusted in [
        ("localhost", ["--nats-ca", stranger]),
        ("localhost", []),
        ("127.0.0.1", ["--nats-ca", cert]),
    ]:
        assert "SSL" in refusal("--nats", f"tls://{host}:{port}", *trusted, *own)
    plain = start_nats(size=1).ports[0]
    assert "ecure" in refusal("--nats", f"tls://localhost:{plain}", "--nats-ca", cert)

    # OpenSSL finds the system's authorities in a file, and by their hashes in a folder.
    folder = tmp_path / "authorities"
    folder.mkdir()
    (folder / f"{openssl('x509', '-hash', '-noout', '-in', cert).decode().strip()}.0").symlink_to(
        cert
    )
    for variable, path in [("SSL_CERT_FILE", cert), ("SSL_CERT_DIR", folder)]:
        with monkeypatch.context() as patch:
            patch.setenv(variable, str(path))
            ready(start_server("--nats", f"tls://localhost:{port}", *own))
            assert "SSL" in refusal(
                "--nats", f"tls://localhost:{port}", "--nats-ca", stranger, *own
            )


class NatsKey:
    """An Ed25519 key, in the encoding of NATS's nkeys."""

    def __init__(self, path, role):
        self.path = path
        openssl("genpkey", "-algorithm", "ed25519", "-out", path)
        seed, public = (
            openssl("pkey", "-in", path, "-outform", "DER", *part)[-32:]
            for part in ([], ["-pubout"])
        )
        code = ord(role) - ord("A")
        self.public = self._encode(bytes([code << 3]) + public)
        self.seed = self._encode(bytes([18 << 3 | code >> 2, (code & 3) << 6]) + seed)

    @staticmethod
    def _encode(data):
        checked = data + binascii.crc_hqx(data, 0).to_bytes(2, "little")
        return base64.b32encode(checked).decode().rstrip("=")

    def certify(self, subject, kind, **claims):
        def encode(data):
            return base64.urlsafe_b64encode(data).rstrip(b"=")

        body = {
            "iss": self.public,
            "sub": subject.public,
            "nats": {"type": kind, "version": 2} | claims,
        }
        signed = b".".join(
            encode(json.dumps(each).encode())
            for each in ({"typ": "JWT", "alg": "ed25519-nkey"}, body)
        )
        self.path.with_suffix(".in").write_bytes(signed)
        signature = openssl(
            "pkeyutl", "-sign", "-rawin", "-inkey", self.path, "-in", self.path.with_suffix(".in")
        )
        return (signed + b"." + encode(signature)).decode()


def test_a_credentials_file(start_nats, start_server, refusal, tmp_path):
    operator, system, account, user, stranger = (
        NatsKey(tmp_path / f"{number}.key", role) for number, role in enumerate("OAAUU")
    )
    unlimited = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = unlimited | dict.fromkeys(["conn", "disk_storage", "streams"], -1)
    nats = start_nats(
        size=1,
        settings=f"""
            operator: "{operator.certify(operator, "operator")}"
            system_account: {system.public}
            resolver: MEMORY
            resolver_preload {{
                {system.public}: "{operator.certify(system, "account")}"
                {account.public}: "{operator.certify(account, "account", limits=limits)}"
            }}
        """,
    )

    def flags(holder):
        parts = {
            "NATS USER JWT": account.certify(user, "user", **unlimited),
            "USER NKEY SEED": holder.seed,
        }
        path = holder.path.with_suffix(".creds")
        path.write_text(
            "".join(
                f"-----BEGIN {name}-----\n{text}\n------END {name}------\n"
                for name, text in parts.items()
            )
        )
        return [*nats.flags, "--nats-credentials", path]

    assert works(start_server(*flags(user)))
    assert "Authorization Violation" in refusal(*flags(stranger))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--collections=a", "--collections needs --nats"),
        ("--nats=127.0.0.1:1 --data-dir=d", "--nats and --data-dir exclude each other"),
        ("--nats=127.0.0.1:1 --cluster=a.b", '--cluster: "a.b"'),
        ("--nats=127.0.0.1:1 --collections=a?", '--collections: "a?" is no name'),
        ("--nats=127.0.0.1:1 --advertise=host", '--advertise: "host" is not HOST:PORT'),
        ("--nats=127.0.0.1:1 --max-lag=1s", "--max-lag: 1s is under 2s"),
        ("--nats=127.0.0.1:1 --nats-key=k", "--nats-cert and --nats-key go together"),
        ("--nats=127.0.0.1:1 --nats-credentials=absent", "cannot read absent"),
        ("--nats=127.0.0.1:1 --nats-ca=absent", "--nats-ca: "),
    ],
)
def test_flags_that_cannot_work_are_refused(refusal, flags, words):
    assert words in refusal(*flags.split())
